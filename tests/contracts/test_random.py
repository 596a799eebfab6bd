"""Is `ok` true, on seeded random dated contracts? `--full-sweeps` runs the sizes that the manual quotes."""

import pytest

from tests.contracts.families import DATED_FAMILIES
from tests.engine.sweeps import gates
from tests.engine.sweeps.judging import outcomes_of

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")


@pytest.mark.parametrize("name", DATED_FAMILIES)
def test_each_family_meets_its_gate(name, seed, full_sweeps, truths, report):
    family = DATED_FAMILIES[name]
    outcomes = outcomes_of(name, family, seed, range(family.full if full_sweeps else family.quick), truths)
    if full_sweeps:
        report("Single contracts", gates.summary(name, family, outcomes))
    gates.check(outcomes)

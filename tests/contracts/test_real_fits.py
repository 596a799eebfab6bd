"""Daily barriers and touches under fits to real quotes, and narrow jumps, against independent solvers."""

import pytest

import hocfast as hf
from hocfast import limits
from tests.contracts.families import DATED_FAMILIES
from tests.engine.cases import reference_rows, terms_of
from tests.engine.sweeps.judging import outcomes_of

ROWS = {row["id"]: row for row in reference_rows("dated_faults")}


@pytest.mark.parametrize("name", ROWS)
def test_each_is_ok_and_within_its_tolerance(name):
    row = ROWS[name]
    value, allowed = (
        hf.price(*terms_of(row)),
        1e-5 * float(row.get("strike", 1.0)) + float(row["uncertainty"]),
    )
    assert value.status == "ok" and value.price == pytest.approx(float(row["reference"]), abs=allowed)


def test_a_touch_that_is_nearly_settled_at_the_work_limit_gets_one_more_grid(truths):
    name = "daily touch, real fits"
    (outcome,) = outcomes_of(name, DATED_FAMILIES[name], 1224, [26], truths)
    assert outcome.ok and outcome.error <= 1 and outcome.uncertainty <= 3


def test_a_european_whose_jumps_smooth_its_errors_needs_little_work(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", limits.MAX_WORK / 50)
    assert hf.price(*terms_of(ROWS["spx2011-bates-fit"])).status == "ok"

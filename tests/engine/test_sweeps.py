"""Is `ok` true, on seeded random terms? `--full-sweeps` runs the sizes that the manual quotes."""

import math

import pytest

from tests.contracts.families import DATED_FAMILIES
from tests.engine.sweeps import gates
from tests.engine.sweeps.families import FAMILIES
from tests.engine.sweeps.judging import Outcome, drawn, outcomes_of
from tests.engine.sweeps.truth_cache import TruthCache

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning", "ignore::hocfast.BookWarning")

GOOD = Outcome(error=0.2, estimate=0.9, uncertainty=0.1, ok=True)


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_meets_its_gate(name, solver, seed, full_sweeps, truths, report):
    family = FAMILIES[name]
    count = max(family.quick // 8, 1) if solver != "band" else family.full if full_sweeps else family.quick
    outcomes = outcomes_of(name, family, seed, range(count), truths, solver)
    if full_sweeps and solver == "band":
        report("Single contracts", gates.summary(name, family, outcomes))
    gates.check(outcomes)


def test_at_most_a_fifth_of_the_cases_have_no_stochastic_volatility(seed, full_sweeps, report):
    total = flat = 0
    for name, family in (FAMILIES | DATED_FAMILIES).items():
        rows, checked = drawn(name, family, seed, 0)  # a family is flat throughout, or not at all
        total += family.full * len(checked)
        flat += family.full * len(checked) * (rows[0][1].sigma == 0)
    if full_sweeps:
        report("Single contracts in all", {"Seed": seed, "Cases": total, "With `sigma` = 0": flat})
    assert 5 * flat <= total


@pytest.mark.parametrize(
    ("changes", "allowed", "rule"),
    [
        ({"error": 1.6}, 0, "far off"),
        ({"error": math.nan}, 0, "far off"),
        ({"error": 1.1}, 1, "miss tol"),
        ({"ok": False}, 2, "99%"),
        ({"error": 0.9, "estimate": 0.1}, 0, "estimate"),
        ({"uncertainty": 1.1}, 4, "uncertain"),
    ],
)
def test_the_gate_closes_on_one_fault_too_many(changes, allowed, rule):
    def with_faults(count):
        return [GOOD._replace(**changes)] * count + [GOOD] * (200 - count)

    gates.check(with_faults(allowed))
    with pytest.raises(AssertionError, match=rule):
        gates.check(with_faults(allowed + 1))


def test_a_truth_is_solved_once_for_all_who_share_the_folder(tmp_path):
    solved = []

    def solve(number):
        solved.append(number)
        return number / 3, math.inf

    found = [TruthCache(tmp_path).of(solve, number) for number in (1, 2, 1)]
    assert found == [(1 / 3, math.inf), (2 / 3, math.inf), (1 / 3, math.inf)]
    assert solved == [1, 2]

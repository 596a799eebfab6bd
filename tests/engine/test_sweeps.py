"""Is `ok` true, on seeded random terms? `--full-sweeps` runs the sizes that the manual quotes.

Truths stay in pytest's cache, so a second run costs only the engine's time. `--cache-clear` drops them.
"""

import functools

import numpy as np
import pytest

from tests.engine.sweeps.families import FAMILIES
from tests.engine.sweeps.judging import Truths, outcomes_of

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning", "ignore::hocfast.BookWarning")

LEAST_SHARE, MOST_ERROR = 0.995, 1.5  # as the manual claims


@pytest.fixture(scope="module")
def sweep(request, solver, tmp_path_factory):
    """Gives a family's outcomes as an array [field, contract]."""
    cache, full = getattr(request.config, "cache", None), request.config.getoption("--full-sweeps")
    truths = Truths(cache.mkdir("truths") if cache else tmp_path_factory.mktemp("truths"))

    @functools.cache
    def run(name):
        family = FAMILIES[name]
        count = max(family.quick // 8, 1) if solver != "band" else family.full if full else family.quick
        return np.array([found for k in range(count) for found in outcomes_of(name, k, truths, solver)]).T

    return run


def summary(name, outcomes):
    error, estimate, uncertainty, ok = outcomes
    return (
        f"\n| {name} | {len(ok):,} | {np.mean(ok * (error <= 1)):.2%} | {np.max(ok * error):.2f} "
        f"| {np.mean(error <= estimate):.1%} | {np.sum(uncertainty > 0.3)} truths uncertain beyond 0.3 x tol"
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_no_price_that_is_ok_is_far_off(name, sweep):
    error, estimate, _, ok = outcomes = sweep(name)
    print(summary(name, outcomes))
    assert np.max(ok * error) <= MOST_ERROR
    assert np.all(error <= 3 * estimate + 0.5)


def test_nearly_all_are_ok_and_within_the_tolerance(sweep):
    error, _, uncertainty, ok = outcomes = np.hstack([sweep(name) for name in FAMILIES])
    print(summary("all", outcomes))
    # A truth that is too uncertain to judge by counts as a miss.
    assert np.mean(ok * (error <= 1) * (uncertainty <= 1)) >= LEAST_SHARE

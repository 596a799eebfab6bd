"""Is `ok` true, on seeded random terms? `--full-sweeps` runs the sizes that the manual quotes.

Truths stay in pytest's cache, so a second run costs only the engine's time. `--cache-clear` drops them.
"""

import functools

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import option, reference_rows, terms_of
from tests.engine.sweeps import adi, draws
from tests.engine.sweeps.families import FAMILIES
from tests.engine.sweeps.judging import Truths, outcomes_of
from tests.engine.sweeps.truths import by_fixed_point, by_images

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


def test_the_independent_solver_agrees_with_formulas_and_references():
    model = hf.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.9, rho=-0.7)
    european = option("call", 108), model, hf.Market(spot=100.0, rate=0.06, dividend_yield=0.02)
    _, flat, market = draws.flat(european)
    knock_in = option(barrier_type="double-knock-in", barrier=85, barrier_upper=130, rebate=2), flat, market
    american, row = (option(strike=110, exercise="american"), flat, market), reference_rows("american")[0]
    for terms, truth, allowed in (
        (european, hf.analytic.price(*european), 1e-4),
        (knock_in, by_images(*knock_in), 1e-5),
        (american, by_fixed_point(*american), 1e-4),
        (terms_of(row), float(row["reference"]), 5e-6 * float(row["strike"]) + float(row["uncertainty"])),
    ):
        assert adi.extrapolated(*terms, allowed)[0] == pytest.approx(truth, abs=allowed)

"""Is `ok` true, on seeded random terms? `--full-sweeps` runs the sizes that the manual quotes."""

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import but, random_american, random_barrier, random_european
from tests.engine.formulas import by_reflection

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")


@pytest.fixture
def sweep(request, solver):
    def run(draw, reference, tol, *, quick, full, share):
        count = full if request.config.getoption("--full-sweeps") and solver == "band" else quick
        rng, found = np.random.default_rng(2026), []
        for _ in range(count if solver == "band" else max(count // 4, 2)):
            terms = draw(rng)
            value = hf.price(*terms, tol=tol, solver=solver)
            allowed = tol * (terms[0].strike if terms[0].payoff == "vanilla" else 1.0)
            found.append((abs(value.price - reference(*terms)) / allowed, value.error_estimate / allowed))
        error, estimate = np.array(found).T
        ok = estimate <= 1
        print(
            f"\n{request.node.name}: {len(ok)} cases, {np.mean(ok):.1%} ok, {np.mean(ok & (error <= 1)):.1%} also "
            f"within tol, worst ok {error[ok].max():.2f} x tol, {np.mean(error <= estimate):.1%} within the estimate"
        )
        assert np.mean(ok & (error <= 1)) >= share
        assert error[ok].max() <= 3
        assert np.all(error <= 3 * estimate + 0.1)

    return run


def much_finer(spot_nodes, variance_nodes, time_steps, domain_tol):
    """On a fixed grid, `tol` sets only the width of the domain."""
    grid = hf.Grid(spot_nodes=spot_nodes, variance_nodes=variance_nodes, time_steps=time_steps)
    return lambda *terms: hf.price(*terms, grid=grid, tol=domain_tol).price


@pytest.mark.parametrize(("tol", "quick", "share"), [(1e-5, 200, 0.99), (1e-7, 60, 0.9)])
def test_europeans(sweep, tol, quick, share):
    sweep(random_european, hf.analytic.price, tol, quick=quick, full=1000, share=share)


def test_digitals(sweep):
    def draw(rng):
        european, model, market = random_european(rng)
        return but(european, payoff="digital"), model, market

    sweep(draw, hf.analytic.price, 1e-5, quick=40, full=500, share=0.97)


def test_three_halves(sweep):
    def draw(rng):
        return random_european(rng, hf.ThreeHalves, kappa=(2, 40), sigma=(0.5, 9), rho=(-0.99, 0.3))

    sweep(draw, hf.analytic.price, 1e-5, quick=40, full=300, share=0.97)


def test_garch_diffusion(sweep):
    def draw(rng):
        return random_european(rng, hf.GarchDiffusion, sigma=(0.2, 3))

    sweep(draw, much_finer(200, 48, None, 1e-7), 1e-5, quick=8, full=200, share=0.97)


def test_americans(sweep):
    sweep(random_american, much_finer(300, 32, 320, 1e-6), 5e-5, quick=8, full=200, share=0.97)


def test_barriers(sweep):
    sweep(random_barrier, much_finer(220, 48, None, 3e-7), 1e-5, quick=10, full=200, share=0.97)


def test_barriers_against_the_reflection_formula(sweep):
    def draw(rng):
        contract, model, market = random_barrier(rng, ("up-and-out", "down-and-out"))
        return but(contract, rebate=0.0), but(model, rho=0.0), but(market, dividend_yield=market.rate)

    sweep(draw, by_reflection, 1e-5, quick=40, full=200, share=0.97)

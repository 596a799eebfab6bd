"""The solvers that judge the engine, against values from outside them. Their uncertainty must cover their error."""

import numpy as np
import pytest

import hocfast as hf
from tests.contracts import test_references as dated
from tests.contracts.cases import FLAT, NOTE, barrier, unit_of
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import MARKET, MODEL, but, option, reference_rows, terms_of
from tests.engine.sweeps import adi, draws, elements, independent, model_draws
from tests.engine.sweeps.truths import by_fixed_point, by_images, by_mirror
from tests.models import merton
from tests.models.cases import BATES, NO_CARRY, SKEWED, displaced, undisplaced

ROUGH = hf.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.9, rho=-0.7)
FLAT_BATES = but(BATES, sigma=0.0, theta=BATES.v0)
PAYING = but(MARKET, dividends=[(0.3, 1.5), (0.8, 1.5)])
WANTED = 3e-6  # of the strike, the cash or the notional
NOISE = 5e-7  # of the same: two meshes may agree that well by chance

both_solvers = pytest.mark.parametrize("solve", [adi.extrapolated, elements.refined], ids=["adi", "elements"])


def check(solve, terms, expected, doubt=0.0, wanted=WANTED):
    unit = unit_of(terms[0])
    price, uncertainty = solve(*terms, wanted * unit)
    assert uncertainty <= wanted * unit
    assert abs(price - expected) <= uncertainty + doubt + NOISE * unit


@both_solvers
@pytest.mark.parametrize(
    "model",
    [
        ROUGH,
        BATES,
        hf.ThreeHalves(v0=0.05, kappa=20.0, theta=0.06, sigma=4.0, rho=-0.6),
        but(MODEL, theta=hf.Piecewise([0.4], [0.09, 0.03])),
    ],
    ids=["heston", "bates", "3/2", "piecewise"],
)
def test_europeans_against_fourier(solve, model):
    terms = option("call", 108), model, MARKET
    check(solve, terms, hf.analytic.price(*terms))


@both_solvers
def test_a_double_knock_in_against_images(solve):
    terms = barrier("double-knock-in", monitoring_times=(), rebate=2.0), FLAT, MARKET
    check(solve, terms, by_images(*terms))


@both_solvers
def test_a_barrier_under_a_leverage_against_the_displaced_mirror(solve):
    contract, base = barrier("up-and-out", "call", monitoring_times=()), but(MODEL, rho=0.0)
    moved, market = undisplaced(contract, NO_CARRY, 30.0)
    check(solve, (contract, displaced(base, 30.0), NO_CARRY), by_mirror(moved, base, market))


@both_solvers
def test_jumps_across_barriers_against_a_matrix_exponential(solve):
    contract = barrier("double-knock-out", barrier=80.0, barrier_upper=125.0, monitoring_times=(), rebate=2.0)
    check(solve, (contract, FLAT_BATES, MARKET), merton.double_knock_out(contract, FLAT_BATES, MARKET))


@pytest.mark.parametrize(
    "contract",
    [
        but(NOTE, memory=True),
        hf.Option(
            payoff="one-touch",
            maturity=1.0,
            barrier_type="up-and-in",
            barrier=115.0,
            monitoring_times="monthly",
        ),
        barrier("down-and-in", rebate=1.0),
        barrier("down-and-in", exercise="bermudan", exercise_times=(0.25, 0.5, 0.7)),
        barrier("up-and-out", rebate=1.0, exercise="bermudan", exercise_times=(0.25, 0.5, 0.7)),
    ],
    ids=["note", "touch", "knock-in", "Bermudan knock-in", "Bermudan knock-out"],
)
def test_dates_with_jumps_and_dividends_against_a_quadrature(contract):
    terms, has_kinks = (contract, FLAT_BATES, PAYING), bool(getattr(contract, "exercise_times", ()))
    check(independent.truth, terms, by_quadrature(*terms, fineness=3 if has_kinks else 1))


def test_a_note_with_a_continuous_floor_against_a_quadrature():
    terms = but(NOTE, knock_in_monitoring="continuous"), FLAT, MARKET
    check(independent.truth, terms, by_quadrature(*terms))


def test_an_american_against_quantlib():
    terms = option(strike=110, exercise="american"), FLAT, MARKET
    check(independent.truth, terms, by_fixed_point(*terms))


@pytest.mark.parametrize(("name", "id"), [("american", None), ("bates", "american_large_jumps-100")])
def test_americans_against_references(name, id):
    row = next(row for row in reference_rows(name) if id in (None, row["id"]))
    contract, model, market = terms_of(row | {"model": "heston"})
    if jumps := {name: float(row[name]) for name in row if name.startswith("jump_")}:
        model = hf.Bates(**vars(model), **jumps)
    doubt = float(row["uncertainty"])
    check(independent.truth, (contract, model, market), float(row["reference"]), doubt, wanted=5e-6)


@pytest.mark.parametrize(
    "row", [row for row in dated.ROWS if row["id"] in ("readme-1", "bates-2")], ids=lambda row: row["id"]
)
def test_dated_contracts_against_references(row):
    check(independent.truth, dated.terms_of(row), float(row["reference"]), float(row["uncertainty"]))


def test_a_daily_barrier_under_a_real_fit_against_a_fourier_chebyshev_solver():
    contract = barrier(
        "up-and-out", "call", strike=98.0, maturity=10 / 252, barrier=104.0, monitoring_times="daily"
    )
    spx = hf.Heston(v0=0.0216, kappa=2.37, theta=0.0764, sigma=1.02, rho=-0.717)
    check(independent.truth, (contract, spx, but(MARKET, spot=101.0)), 2.3595779, 4.2e-5)


def test_the_two_solvers_agree_under_a_leverage_that_changes():
    terms = barrier("up-and-out", "call", monitoring_times=(0.25, 0.5, 1.0)), SKEWED, PAYING
    check(elements.refined, terms, *adi.extrapolated(*terms, WANTED * 100))


@both_solvers
def test_the_uncertainty_is_honest_on_random_terms(solve, full_sweeps, report):
    """Europeans under Bates against Fourier, and barriers under real fits against the mirror."""
    rng, excesses = np.random.default_rng(0), []
    for _ in range(30 if full_sweeps else 2):
        european = draws.listed(rng, model_draws.bates(rng))
        mirrored = draws.with_barrier(
            rng, draws.mirror(draws.listed(rng, draws.real_fit(rng))), draws.SINGLE, (0.0,)
        )
        for terms, formula in ((european, hf.analytic.price), (mirrored, by_mirror)):
            price, uncertainty = solve(*terms, WANTED * terms[0].strike)
            excesses.append((abs(price - formula(*terms)) - uncertainty) / terms[0].strike)
    if full_sweeps:
        row = {"Solver": "ADI" if solve is adi.extrapolated else "spectral", "Cases": len(excesses)}
        row["Error within the uncertainty"] = f"{np.mean(np.less_equal(excesses, 0)):.0%}"
        report("The independent solvers", row | {"Most beyond it, in 1e-5": max(*excesses, 0.0) / 1e-5})
    assert np.max(excesses) <= 2 * NOISE


def test_beyond_a_continuous_barrier_nothing_is_left_to_solve():
    market, terms = but(MARKET, spot=80.0), {"monitoring_times": (), "rebate": 2.0}
    assert independent.truth(barrier(**terms), MODEL, market, 0.0) == (2.0, 0.0)
    vanilla = hf.analytic.price(option(), MODEL, market)
    assert independent.truth(barrier("down-and-in", **terms), MODEL, market, 0.0) == (vanilla, 0.0)


def test_what_no_solver_takes_is_refused():
    american = option(exercise="american")
    assert independent.takes(american, SKEWED, PAYING)
    assert not independent.takes(american, MODEL, but(MARKET, dividends=[(1.0, 1.5)]))
    assert not independent.takes(option(power=2), MODEL, MARKET)
    assert not independent.takes(barrier(monitoring_times=(0.0, 0.5)), MODEL, MARKET)


def test_a_calls_rebate_does_not_grow_with_a_jump_over_its_barrier():
    """With its strike beyond the barrier, the call is a one-touch."""
    model = hf.Bates(**vars(MODEL), jump_intensity=3.0, jump_mean=0.05, jump_vol=0.1)
    call = option("call", strike=120.0, maturity=0.25, barrier_type="up-and-out", barrier=115.0, rebate=2.0)
    touch = hf.Option(payoff="one-touch", maturity=0.25, barrier=115.0, cash=2.0)
    (price, doubt), (expected, its_doubt) = (
        independent.truth(each, model, MARKET, 1e-3) for each in (call, touch)
    )
    assert price == pytest.approx(expected, abs=doubt + its_doubt)

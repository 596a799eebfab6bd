"""Many strikes on one grid: forward weights, a column each, and interpolation between anchors."""

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from bench import listed
from hocfast import pricing
from hocfast_kernels.grid.mesh import ALONE
from hocfast_kernels.grid.plan import MOST_REFINEMENTS
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.formulas import by_reflection
from tests.engine.test_quantlib import refined

D_RESULTS = ("d_rate", "d_dividend_yield", "d_kappa", "d_theta", "d_sigma", "d_rho")
GREEKS = {
    "delta": "delta_error",
    "gamma": "gamma_error",
    "vega": "vega_error",
    "theta_per_year": "theta_error",
}
CURVE = hf.ZeroCurve([0.25, 1.0], [0.02, 0.045])
PAYING = but(MARKET, rate=CURVE, dividends=[(73 / 365, 1.5), (219 / 365, 1.5)])


def chain(contract, model, market, strikes, calls=False, spots=100.0, **settings):
    columns = map(np.array, np.broadcast_arrays(calls, np.asarray(strikes, float), spots, model.v0))
    return pricing.value_rows(
        pricing.checked_terms(contract, model, market), pricing.Rows(*columns), pricing.settings(**settings)
    )


def shared(values):
    return values.plan.refinements[-1] // MOST_REFINEMENTS != ALONE


def test_the_listed_chain_meets_its_references():
    rows = listed.chain()
    results = hf.revalue(rows.drop("reference"))
    assert set(results["status"]) == {"ok"}
    assert ((results["price"] - rows["reference"]).abs() / rows["strike"]).max() <= listed.TOL


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("type", ["call", "put"])
def test_a_chain_with_dividends_and_a_curve_agrees_with_quantlib(type, exercise, solver):
    contract, strikes = option(type, exercise=exercise), np.linspace(80, 120, 41)
    values = chain(contract, MODEL, PAYING, strikes, type == "call", solver=solver)
    assert values.within.all() and shared(values).mean() > 0.9
    for place in (7, 26):
        expected = refined(but(contract, strike=strikes[place]), MODEL, PAYING)
        assert values.price[place] == pytest.approx(expected, abs=5e-5 * strikes[place])


@pytest.mark.parametrize("spots", [100.0, np.resize([97.0, 100.0, 102.0], 24)], ids=["forward", "backward"])
@pytest.mark.parametrize(("kind", "barrier"), [("down-and-out", 85.0), ("up-and-out", 118.0)])
@pytest.mark.parametrize("payoff", ["vanilla", "digital"])
def test_strikes_under_one_barrier_agree_with_the_reflection_formula(payoff, kind, barrier, spots, solver):
    model, market = but(MODEL, rho=0.0), but(MARKET, dividend_yield=MARKET.rate)
    contract = option(barrier_type=kind, barrier=barrier, payoff=payoff)
    strikes, calls = np.linspace(80, 125, 24), np.arange(24) % 2 == 0
    values = chain(contract, model, market, strikes, calls, spots, solver=solver)
    assert values.within.all() and shared(values).mean() > 0.7
    for price, strike, call, spot in zip(values.price, strikes, calls, np.resize(spots, 24), strict=True):
        own = but(contract, strike=strike, type="call" if call else "put")
        expected = by_reflection(own, model, but(market, spot=spot))
        assert price == pytest.approx(expected, abs=1e-5 * (strike if payoff == "vanilla" else 1))


@pytest.mark.parametrize(
    "contract",
    [option(), option(exercise="american"), option(barrier_type="down-and-in", barrier=85, rebate=2)],
    ids=["european", "american", "knock-in"],
)
def test_a_row_in_a_chain_gets_the_results_that_it_gets_alone(contract, solver):
    strikes, extras = np.linspace(85, 112, 28), (*D_RESULTS, *GREEKS.values())
    values = chain(contract, MODEL, PAYING, strikes, extras=extras, solver=solver)
    assert shared(values).all()
    for place in (1, 13, 22):
        alone = hf.price(but(contract, strike=strikes[place]), MODEL, PAYING, extras=extras, solver=solver)
        assert abs(values.price[place] - alone.price) <= values.error_estimate[place] + alone.error_estimate
        for greek, error in GREEKS.items():
            allowed = values.extras[error][place] + getattr(alone, error)
            assert getattr(values, greek)[place] == pytest.approx(getattr(alone, greek), abs=allowed)
        for name in D_RESULTS:
            assert values.extras[name][place] == pytest.approx(getattr(alone, name), rel=0.02, abs=0.01)


def test_interpolation_sees_the_strike_at_which_a_call_stops_being_exercised():
    """Below a strike of 60 the dividend outweighs a quarter's interest, and the price has a kink there."""
    contract, strikes = option("call", maturity=2.5, exercise="american"), np.geomspace(35, 260, 120)
    values = chain(contract, listed.MODEL, listed.MARKET, strikes, True)
    near = (strikes > 45) & (strikes < 80)
    alone = [
        hf.price(but(contract, strike=k), listed.MODEL, listed.MARKET, tol=1e-5).price for k in strikes[near]
    ]
    assert values.within.all()
    assert np.all(np.abs(values.price[near] - alone) <= 5e-5 * strikes[near])


def test_one_hard_strike_leaves_the_others_on_their_grid():
    contract, strikes = option(exercise="american", maturity=0.9), np.linspace(70, 100, 7)
    market = but(PAYING, rate=0.09, dividends=[(0.5, 0.5)])
    easy = chain(contract, MODEL, market, strikes)
    both = chain(contract, MODEL, market, [*strikes, 113.0])
    assert both.within.all() and both.plan.refinements[0, -1] not in easy.plan.refinements[0]
    assert np.array_equal(both.plan.refinements[0, :-1], easy.plan.refinements[0])


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_results_are_bitwise_equal_for_any_threads_and_order(exercise):
    book = listed.book().filter(pl.col("maturity") < 0.6).with_row_index("id")
    book = book.with_columns(exercise=pl.lit(exercise), id=pl.col("id").cast(str))
    first = hf.revalue(book, threads=1, extras=["d_rho"])
    second = hf.revalue(book.sample(fraction=1, shuffle=True, seed=1), threads=3, extras=["d_rho"])
    assert first.sort("id").equals(second.sort("id"))

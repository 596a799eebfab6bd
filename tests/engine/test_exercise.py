import math

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option, unclamped
from tests.engine.formulas import black_scholes
from tests.engine.sweeps import adi

AMERICAN = option(exercise="american")
CONSTANT = hf.Heston(v0=0.04, kappa=1.0, theta=0.04, sigma=0.0, rho=0.0)
NEGATIVE = hf.Market(spot=100.0, rate=-0.01, dividend_yield=-0.04)
ALLOWED = 5e-5 * 100


def binomial(contract, market, volatility, steps=3000):
    """A tree whose last step is Black-Scholes, extrapolated from two sizes."""

    def tree(count):
        step, side = contract.maturity / count, 1 if contract.type == "call" else -1
        up = math.exp(volatility * math.sqrt(step))
        chance = (math.exp((market.rate - market.dividend_yield) * step) - 1 / up) / (up - 1 / up)
        spots = market.spot * up ** np.arange(1 - count, count, 2.0)
        terms = (market.rate, market.dividend_yield, volatility)
        values = black_scholes(contract.type, contract.strike, step, spots, *terms)
        while True:
            values = np.maximum(values, side * (spots - contract.strike))
            if len(values) == 1:
                return values[0]
            values = math.exp(-market.rate * step) * (chance * values[1:] + (1 - chance) * values[:-1])
            spots = spots[1:] / up

    return 2 * tree(steps) - tree(steps // 2)


@pytest.mark.parametrize(
    ("type", "market"),
    [
        ("put", MARKET),
        ("put", but(MARKET, spot=82)),
        ("call", but(MARKET, dividend_yield=0.08)),
        ("put", NEGATIVE),
        ("put", but(NEGATIVE, spot=26)),
        ("put", but(NEGATIVE, spot=15)),
        ("call", hf.Market(spot=100, rate=-0.04, dividend_yield=-0.01)),
        ("call", hf.Market(spot=110, rate=-0.03)),
    ],
)
def test_constant_volatility_agrees_with_a_tree(type, market, solver):
    contract = but(AMERICAN, type=type)
    value = hf.price(contract, CONSTANT, market, solver=solver)
    assert value.price == pytest.approx(binomial(contract, market, 0.2), abs=ALLOWED)


@pytest.mark.parametrize(("type", "rate"), [("call", 0.04), ("put", -0.01), ("put", 0.0)])
def test_a_right_that_is_never_used_adds_nothing(type, rate, solver):
    contract, market = but(AMERICAN, type=type), hf.Market(spot=100, rate=rate)
    european = hf.analytic.price(option(type), MODEL, market)
    assert hf.price(contract, MODEL, market, solver=solver).price == pytest.approx(european, abs=ALLOWED)
    assert np.isnan(hf.exercise_boundary(contract, MODEL, market).upper).all()


def test_deep_in_the_money_the_holder_exercises(solver):
    value = hf.price(AMERICAN, MODEL, but(MARKET, spot=50), solver=solver)
    assert (value.price, value.vega, value.theta_per_year) == (50.0, 0.0, 0.0)
    assert (value.delta, value.gamma) == pytest.approx((-1.0, 0.0), abs=1e-12)


def test_many_exercise_dates_approach_the_american(solver):
    american = hf.price(AMERICAN, MODEL, MARKET, tol=1e-5, solver=solver).price
    monthly, twice_monthly = (
        hf.price(
            option(exercise="bermudan", exercise_times=np.arange(1, n + 1) / n), MODEL, MARKET, solver=solver
        ).price
        for n in (12, 24)
    )
    assert monthly < twice_monthly < american
    assert 2 * twice_monthly - monthly == pytest.approx(american, abs=ALLOWED)


def test_a_bermudan_may_be_exercised_today_only_if_today_is_a_date():
    market = but(MARKET, spot=50)
    today, later = (option(exercise="bermudan", exercise_times=times) for times in ([0, 0.5], [-0.5, 0.5]))
    assert hf.price(today, MODEL, market).price == 50
    assert hf.price(later, MODEL, market).price == pytest.approx(
        hf.analytic.price(option(maturity=0.5), MODEL, market), abs=2 * ALLOWED
    )


@pytest.mark.parametrize("model", [MODEL, but(MODEL, sigma=0.2, rho=0.0), CONSTANT])
def test_gamma_does_not_oscillate_across_the_exercise_boundary(model, solver):
    variances = (model.v0, model.v0)
    surface = hf.solve(AMERICAN, model, MARKET, spot_range=(60, 140), variance_range=variances, solver=solver)
    spots = np.linspace(60, 140, 1601)
    gamma = np.where(surface.delta(spots) > -1 + 1e-12, unclamped(surface, "gamma", spots, model.v0), 0.0)
    assert gamma.min() >= -1e-4 * gamma.max()
    assert np.abs(np.diff(gamma)).sum() <= 1.03 * (
        2 * gamma.max() - gamma[0] - gamma[-1]
    )  # up once, down once


def test_greeks_are_the_slopes_of_the_price(solver):
    def price(contract=AMERICAN, model=MODEL, market=MARKET):
        return hf.price(contract, model, market, tol=5e-6).price

    value = hf.price(AMERICAN, MODEL, MARKET, extras=["d_sigma", "d_rate"], solver=solver)
    below, at, above = (price(market=but(MARKET, spot=spot)) for spot in (98, 100, 102))
    assert value.delta == pytest.approx((above - below) / 4, abs=1e-3)
    assert value.gamma == pytest.approx((above - 2 * at + below) / 4, rel=0.02)
    for found, lower, higher, step in (
        (value.vega, {"model": but(MODEL, v0=0.19**2)}, {"model": but(MODEL, v0=0.21**2)}, 0.02),
        (value.d_sigma, {"model": but(MODEL, sigma=0.37)}, {"model": but(MODEL, sigma=0.43)}, 0.06),
        (value.d_rate, {"market": but(MARKET, rate=0.037)}, {"market": but(MARKET, rate=0.043)}, 0.006),
        (value.theta_per_year, *({"contract": but(AMERICAN, maturity=t)} for t in (1.05, 0.95)), 0.1),
    ):
        assert found == pytest.approx((price(**higher) - price(**lower)) / step, rel=0.01)


def test_the_boundary_of_a_long_option_is_the_perpetual_one(solver):
    market = hf.Market(spot=100, rate=0.08)
    boundary = hf.exercise_boundary(but(AMERICAN, maturity=40), CONSTANT, market, times=[0], solver=solver)
    assert (boundary.lower[0], boundary.upper[0]) == pytest.approx((0, 100 * 0.16 / (0.16 + 0.04)), rel=3e-3)


def test_the_boundary_parts_exercising_from_holding():
    boundary = hf.exercise_boundary(AMERICAN, MODEL, MARKET, times=[0, 0.5, 0.99])
    assert np.all(np.diff(boundary.upper) > 0) and boundary.upper[-1] < 100
    inside, outside = (
        hf.price(AMERICAN, MODEL, but(MARKET, spot=spot), tol=1e-5).price - (100 - spot)
        for spot in boundary.upper[0] + np.array([-1.0, 1.0])
    )
    assert inside == pytest.approx(0, abs=1e-3) and outside > 5e-3


def test_negative_rates_give_two_boundaries_that_end_at_the_strike_and_at_r_over_q():
    boundary = hf.exercise_boundary(AMERICAN, CONSTANT, NEGATIVE, times=[0, 0.9999])
    assert 25 < boundary.lower[1] < boundary.lower[0] < boundary.upper[0] < boundary.upper[1] < 100
    assert (boundary.lower[1], boundary.upper[1]) == pytest.approx((25, 100), rel=0.015)


def test_a_call_is_exercised_only_before_a_dividend():
    market = hf.Market(spot=100, rate=0.03, dividends=[(0.5, 3.0)])
    boundary = hf.exercise_boundary(but(AMERICAN, type="call"), MODEL, market, times=[0.25, 0.5, 0.75])
    assert np.isnan(boundary.lower[[0, 2]]).all() and boundary.upper[1] == math.inf
    spot = boundary.lower[1]
    held = hf.analytic.price(option("call", maturity=0.5), MODEL, hf.Market(spot=spot - 3, rate=0.03))
    assert held == pytest.approx(spot - 100, abs=5e-3)


def test_before_a_dividend_a_put_is_exercised_only_where_the_interest_outweighs_the_spot():
    market = hf.Market(spot=100, rate=0.05, dividends=[(0.5, 8.0)])
    boundary = hf.exercise_boundary(AMERICAN, CONSTANT, market, times=[0.0, 0.25])
    assert boundary.upper == pytest.approx(-100 * np.expm1(-0.05 * np.array([0.5, 0.25])), abs=0.1)


@pytest.mark.parametrize("kind", [hf.GarchDiffusion, hf.ThreeHalves])
def test_the_other_models_agree_with_a_tree_where_their_variance_is_constant(kind, solver):
    model = kind(v0=0.04, kappa=5.0, theta=0.04, sigma=1e-3, rho=-0.5)
    value = hf.price(AMERICAN, model, MARKET, solver=solver)
    assert value.price == pytest.approx(binomial(AMERICAN, MARKET, 0.2), abs=ALLOWED)


def test_many_short_pieces_do_not_hide_the_error_in_time():
    """The pieces differ only in the last digits, so the price is that under constant terms."""
    put, market = but(AMERICAN, strike=115.0, maturity=3.0), but(MARKET, rate=0.1)
    pieces = hf.Piecewise(np.arange(1, 40) / 40 * 3, MODEL.kappa + 1e-12 * np.arange(40))
    value = hf.price(put, but(MODEL, kappa=pieces), market)
    truth, uncertainty = adi.extrapolated(put, MODEL, market, 1e-5 * put.strike)
    assert abs(value.price - truth) <= value.error_estimate + uncertainty

import math

import numpy as np
import pytest

import hocfast as hf
from hocfast import limits
from tests.engine.cases import MARKET, MODEL, but, option, unclamped
from tests.engine.formulas import black_scholes, lognormal_value

CONSTANT = hf.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=0.0, rho=0.0)
ROUGH = hf.Heston(v0=0.02, kappa=1.0, theta=0.06, sigma=1.0, rho=-0.8)
THREE_HALVES = hf.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.99)


def slope(price, at, step):
    return (8 * (price(at + step) - price(at - step)) - price(at + 2 * step) + price(at - 2 * step)) / (
        12 * step
    )


@pytest.mark.parametrize("model", [MODEL, ROUGH, THREE_HALVES], ids=["mild", "rough", "three_halves"])
@pytest.mark.parametrize("contract", [option(), option("call", 110, 0.25), option("put", 85, 3.0)])
def test_greeks_agree_with_the_fourier_price(contract, model, solver):
    def by_spot(spot):
        return hf.analytic.price(contract, model, but(MARKET, spot=spot))

    value = hf.price(contract, model, MARKET, solver=solver)
    vega = slope(lambda vol: hf.analytic.price(contract, but(model, v0=vol**2), MARKET), model.v0**0.5, 1e-3)
    theta = -slope(
        lambda t: hf.analytic.price(but(contract, maturity=t), model, MARKET), contract.maturity, 1e-3
    )
    assert value.delta == pytest.approx(slope(by_spot, 100, 0.05), abs=1e-4)
    assert value.gamma == pytest.approx(slope(lambda s: slope(by_spot, s, 0.05), 100, 0.05), rel=3e-3)
    assert value.vega == pytest.approx(vega, rel=3e-3)
    assert value.theta_per_year == pytest.approx(theta, rel=3e-3, abs=2e-3)


def test_compact6_converges_at_better_than_fifth_order(solver):
    spots, model = np.linspace(80, 125, 10), but(MODEL, sigma=0.3)
    exact = [hf.analytic.price(option(), model, but(MARKET, spot=spot)) for spot in spots]
    sizes, errors = (32, 48, 64, 96), []
    for nodes in sizes:
        with pytest.warns(hf.ToleranceWarning):
            grid = hf.Grid(spot_nodes=nodes, variance_nodes=nodes // 2)
            surface = hf.solve(option(), model, MARKET, grid=grid, tol=1e-10, solver=solver)
        errors.append(np.abs(surface.price(spots) - exact).max())
    assert 5.2 < -np.polyfit(np.log(sizes), np.log(errors), 1)[0] < 7.5


def test_crank_nicolson_converges_at_second_order(solver):
    steps, exact = (10, 20, 40), hf.analytic.price(option(), MODEL, MARKET)
    grids = [hf.Grid(spot_nodes=80, variance_nodes=24, time_steps=count) for count in steps]
    errors = [
        abs(hf.price(option(), MODEL, MARKET, grid=grid, solver=solver).price - exact) for grid in grids
    ]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("sigma", [1.0, 4.0, 9.0])
@pytest.mark.parametrize("rho", [-0.99, -0.5, 0.2])
@pytest.mark.parametrize("kappa", [4.0, 22.84])
def test_three_halves_against_its_fourier_formula(sigma, rho, kappa, solver):
    model = but(THREE_HALVES, sigma=sigma, rho=rho, kappa=kappa)
    for contract in (option("put", 90, 0.5), option("call", 115, 2.0)):
        exact = hf.analytic.price(contract, model, MARKET)
        assert hf.price(contract, model, MARKET, solver=solver).price == pytest.approx(exact, abs=1e-5 * 90)


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("power", [2, 3, 6])
def test_power_payoffs_against_quadrature(type, power, solver):
    side = 1 if type == "call" else -1
    exact = lognormal_value(lambda spot: max(side * (spot - 105), 0) ** power, [105], 1.0, MARKET, 0.3)
    value = hf.price(option(type, 105, power=power), CONSTANT, MARKET, solver=solver)
    assert value.price == pytest.approx(exact, abs=1e-5 * 105**power)


@pytest.mark.parametrize("type", ["call", "put"])
def test_a_squared_payoff_is_an_integral_of_vanillas(type, solver):
    nodes, weights = np.polynomial.legendre.leggauss(80)
    low, high = (100, 500) if type == "call" else (0, 100)
    vanillas = [
        hf.analytic.price(option(type, low + (high - low) * (node + 1) / 2), MODEL, MARKET) for node in nodes
    ]
    value = hf.price(option(type, power=2), MODEL, MARKET, solver=solver)
    assert value.price == pytest.approx((high - low) * np.dot(weights, vanillas), abs=1e-5 * 100**2)


def test_a_power_call_with_an_infinite_moment_is_refused():
    explosive = hf.Heston(v0=0.04, kappa=0.5, theta=0.04, sigma=1.5, rho=0.5)
    with pytest.raises(hf.UnsupportedError, match=r"E\[S\^3\] is infinite"):
        hf.price(option("call", maturity=2.0, power=3), explosive, MARKET)
    capped = option("call", maturity=2.0, power=3, barrier_type="up-and-out", barrier=150)
    assert 0 < hf.price(capped, explosive, MARKET).price < 50**3


@pytest.mark.parametrize("type", ["call", "put"])
def test_a_digital_scales_with_its_cash_amount(type, solver):
    digital = option(type, 95, payoff="digital", cash=250)
    exact = hf.analytic.price(digital, MODEL, MARKET)
    assert hf.price(digital, MODEL, MARKET, solver=solver).price == pytest.approx(exact, abs=1e-5 * 250)


@pytest.mark.parametrize("kind", [hf.Heston, hf.GarchDiffusion, hf.ThreeHalves])
@pytest.mark.parametrize("variance", [0.0, 1e-12])
def test_without_variance_a_call_is_its_discounted_forward(kind, variance, solver):
    model = kind(v0=variance, kappa=1.5, theta=variance, sigma=0.5, rho=-0.7)
    value = hf.price(option("call"), model, MARKET, solver=solver)
    assert value.price == pytest.approx(100 * (math.exp(-0.01) - math.exp(-0.04)), abs=1e-3)


@pytest.mark.parametrize(("terms", "expected"), [({}, 10), ({"power": 2}, 100), ({"payoff": "digital"}, 1)])
def test_expiring_today_is_worth_the_payoff(terms, expected):
    value = hf.price(option("put", 110, 0.0, **terms), MODEL, MARKET)
    assert (value.price, value.error_estimate, value.status) == (expected, 0.0, "ok")


@pytest.mark.parametrize("type", ["call", "put"])
def test_the_implied_volatility_reproduces_the_price(type, solver):
    value = hf.price(option(type, 112), MODEL, MARKET, extras=["implied_vol"], solver=solver)
    assert black_scholes(type, 112, 1.0, 100, 0.04, 0.01, value.implied_vol) == pytest.approx(
        value.price, abs=1e-9
    )


@pytest.mark.parametrize(
    "contract",
    [
        option(payoff="digital"),
        option(power=2),
        option(barrier_type="down-and-in", barrier=80),
        option(barrier_type="down-and-out", barrier=80),
        option(maturity=0.0),
        option("call", 1000, 0.01),
    ],
)
def test_the_implied_volatility_is_empty_where_none_exists(contract):
    assert hf.price(contract, MODEL, MARKET, extras=["implied_vol"]).implied_vol is None


@pytest.mark.parametrize("name", ["rate", "dividend_yield", "kappa", "theta", "sigma", "rho"])
def test_sensitivities_agree_with_the_fourier_price(name, solver):
    in_market = hasattr(MARKET, name)

    def exact(level):
        moved = {name: level}
        return hf.analytic.price(
            option(), *((MODEL, but(MARKET, **moved)) if in_market else (but(MODEL, **moved), MARKET))
        )

    found = getattr(hf.price(option(), MODEL, MARKET, extras=[f"d_{name}"], solver=solver), f"d_{name}")
    assert found == pytest.approx(slope(exact, getattr(MARKET if in_market else MODEL, name), 1e-3), rel=2e-3)


def test_a_sensitivity_that_the_grid_cannot_give_is_empty_and_costs_no_price():
    still = hf.Heston(v0=0.0, kappa=1.5, theta=0.0, sigma=0.3, rho=-0.7)
    value = hf.price(option(), still, hf.Market(spot=97.0, rate=0.0), extras=["d_theta"])
    assert (value.price, value.d_theta) == (pytest.approx(3.0, abs=1e-3), None)


@pytest.mark.parametrize(
    ("strike", "maturity", "model"),
    [
        (68.4, 4.69, hf.Heston(v0=0.0273, kappa=8.0, theta=0.0138, sigma=1.436, rho=-0.415)),
        (63.2, 4.58, hf.Heston(v0=0.0513, kappa=4.58, theta=0.098, sigma=0.099, rho=0.193)),
    ],
)
def test_fast_reversion_does_not_hide_the_error_in_variance(strike, maturity, model, solver):
    terms = option("put", strike, maturity), model, MARKET
    value = hf.price(*terms, tol=1e-7, solver=solver)
    assert abs(value.price - hf.analytic.price(*terms)) <= value.error_estimate


def test_the_work_limit_gives_a_warning_and_an_honest_estimate(monkeypatch, solver):
    monkeypatch.setattr(limits, "MAX_WORK", 1e8)
    with pytest.warns(hf.ToleranceWarning, match="work limit"):
        value = hf.price(option(), ROUGH, MARKET, tol=1e-10, solver=solver)
    assert value.status == "inexact"
    assert abs(value.price - hf.analytic.price(option(), ROUGH, MARKET)) <= value.error_estimate < 1e-3


def test_the_gamma_of_a_one_day_option_has_one_peak(solver):
    surface = hf.solve(option(maturity=1 / 365), MODEL, MARKET, solver=solver)
    gamma = unclamped(surface, "gamma", np.linspace(90, 110, 2001), MODEL.v0)
    peak, ripple = gamma.argmax(), 1e-4 * gamma.max()
    assert gamma.min() >= -ripple
    assert np.all(np.maximum.accumulate(gamma[:peak]) - gamma[:peak] <= ripple)
    assert np.all(gamma[peak:] - np.minimum.accumulate(gamma[peak:]) <= ripple)
    assert np.trapezoid(gamma, dx=0.01) == pytest.approx(1, abs=1e-3)

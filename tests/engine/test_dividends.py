import math

import pytest
from scipy.stats import norm

import hocfast as hf
from tests.engine.cases import MODEL, but, option
from tests.engine.formulas import black_scholes, lognormal_value

CONSTANT = hf.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=0.0, rho=0.0)
PLAIN = hf.Market(spot=100.0, rate=0.04)
CONTRACTS = [
    option(),
    option("call", exercise="american"),
    option(exercise="bermudan", exercise_times=[0.5]),
    option(barrier_type="down-and-out", barrier=75),
    option("call", payoff="digital", cash=100),
]


def paying(*dividends, spot=100.0):
    return but(PLAIN, spot=spot, dividends=dividends)


def after_the_drop(type, spot, left):
    if spot > 0:
        return black_scholes(type, 100, left, spot, 0.04, 0.0, 0.3)
    return 100 * math.exp(-0.04 * left) * (type == "put")


@pytest.mark.parametrize("contract", CONTRACTS)
def test_a_dividend_today_or_after_the_expiry_changes_nothing(contract):
    assert hf.price(contract, MODEL, paying((-0.1, 3), (0.0, 5), (1.01, 5))) == hf.price(
        contract, MODEL, PLAIN
    )


@pytest.mark.parametrize("contract", [CONTRACTS[0], option("call"), CONTRACTS[3], CONTRACTS[4]])
@pytest.mark.parametrize("time", [1e-8, 1e-6])
def test_a_dividend_in_a_moment_lowers_the_spot(contract, time, solver):
    lowered = hf.price(contract, MODEL, but(PLAIN, spot=95), tol=1e-6).price
    assert hf.price(contract, MODEL, paying((time, 5)), solver=solver).price == pytest.approx(
        lowered, abs=1e-3
    )


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize(
    ("spot", "time", "amount"),
    [(100, 1 / 365, 5), (100, 0.5, 5), (100, 364 / 365, 5), (100, 0.5, 95), (5, 0.5, 5), (3, 0.5, 5)],
)
def test_one_dividend_against_quadrature(type, spot, time, amount, solver):
    market = paying((time, amount), spot=spot)
    kinks = [amount, 100 + amount]
    exact = lognormal_value(
        lambda before: after_the_drop(type, before - amount, 1 - time), kinks, time, market, 0.3
    )
    assert hf.price(option(type), CONSTANT, market, solver=solver).price == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        option("call", exercise="american"),
        *(option(t, exercise="bermudan", exercise_times=[0.5]) for t in ("call", "put")),
    ],
)
def test_on_an_exercise_date_the_right_comes_before_the_drop(contract, solver):
    side, market = 1 if contract.type == "call" else -1, paying((0.5, 5))

    def best(spot):
        return max(side * (spot - 100), after_the_drop(contract.type, spot - 5, 0.5))

    value = hf.price(contract, CONSTANT, market, tol=1e-5, solver=solver)
    assert value.price == pytest.approx(lognormal_value(best, [100], 0.5, market, 0.3), abs=1e-3)


@pytest.mark.parametrize("type", ["call", "put"])
def test_a_dividend_on_the_expiry_date_is_paid(type, solver):
    shifted = hf.analytic.price(option(type, 105), MODEL, PLAIN)
    assert hf.price(option(type), MODEL, paying((1.0, 5)), solver=solver).price == pytest.approx(
        shifted, abs=1e-3
    )


def test_a_dividend_can_knock_an_option_out(solver):
    contract = option("call", barrier_type="down-and-out", barrier=90, rebate=2)
    value = hf.price(contract, MODEL, paying((0.001, 30)), solver=solver)
    assert value.price == pytest.approx(2 * math.exp(-0.04 * 0.001), abs=1e-3)


@pytest.mark.parametrize(
    ("maturity", "level", "time", "amount"),
    [(0.5, 70, 0.49, 5), (0.25, 90, 0.245, 2), (1.0, 85, 0.3, 4), (1.0, 60, 0.98, 12)],
)
def test_a_dividend_above_a_barrier_against_quadrature(maturity, level, time, amount, solver):
    market, left = paying((time, amount), spot=97), maturity - time

    def absorbed(value, spot):
        return value(spot) - (spot / level) ** (1 - 2 * 0.04 / 0.09) * value(level**2 / spot)

    def put_cut_off(spot):
        below = norm.cdf((math.log(level / spot) - (0.04 - 0.09 / 2) * left) / (0.3 * math.sqrt(left)))
        high, low = (black_scholes("put", strike, left, spot, 0.04, 0.0, 0.3) for strike in (100, level))
        return high - low - (100 - level) * math.exp(-0.04 * left) * below

    def at_the_drop(spot):
        return absorbed(put_cut_off, spot - amount) if spot - amount > level else 0.0

    kinks = [level + amount, 100 + amount]
    exact = absorbed(lambda spot: lognormal_value(at_the_drop, kinks, time, but(market, spot=spot), 0.3), 97)
    contract = option(maturity=maturity, barrier_type="down-and-out", barrier=level)
    assert hf.price(contract, CONSTANT, market, solver=solver).price == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("kind", [hf.Heston, hf.GarchDiffusion, hf.ThreeHalves])
def test_put_call_parity_holds_with_dividends(kind, solver):
    model, market = kind(v0=0.04, kappa=3.0, theta=0.05, sigma=0.6, rho=-0.6), paying((0.2, 2), (0.7, 3))
    call, put = (hf.price(option(type), model, market, solver=solver).price for type in ("call", "put"))
    forward = 100 - 2 * math.exp(-0.04 * 0.2) - 3 * math.exp(-0.04 * 0.7) - 100 * math.exp(-0.04)
    assert call - put == pytest.approx(forward, abs=2e-3)

"""One-touches and no-touches."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import hocfast as hf
from tests.contracts.cases import FLAT, LEVELS, QUARTERS
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import MARKET, MODEL, but, option


def touch(payoff="one-touch", **terms):
    return hf.Option(**{"payoff": payoff, "cash": 50.0, "maturity": 1.0} | terms)


def value_of_first_passage(level, rate):
    """E[exp(-rate t); t <= 1] for the time t at which the spot reaches a level under FLAT and MARKET."""
    volatility, distance = math.sqrt(FLAT.v0), math.log(level / MARKET.spot)
    drift = MARKET.rate - MARKET.dividend_yield - FLAT.v0 / 2
    speed = math.sqrt(drift**2 + 2 * rate * FLAT.v0)
    return sum(
        math.exp((distance * drift - abs(distance) * own) / FLAT.v0)
        * norm.cdf((own - abs(distance)) / volatility)
        for own in (speed, -speed)
    )


@pytest.mark.parametrize("level", [40.0, 80.0, 99.5, 100.5, 125.0, 1000.0])
def test_a_single_continuous_level(level, solver):
    one, none = (
        hf.price(touch(own, barrier=level), FLAT, MARKET, solver=solver) for own in ("one-touch", "no-touch")
    )
    assert one.price == pytest.approx(50 * value_of_first_passage(level, MARKET.rate), abs=5e-4)
    assert none.price == pytest.approx(
        50 * math.exp(-MARKET.rate) * (1 - value_of_first_passage(level, 0)), abs=5e-4
    )


def test_a_double_no_touch_is_a_sine_series():
    width, place, waves = (
        math.log(130 / 80),
        math.log(100 / 80),
        np.arange(1, 200) * math.pi / math.log(130 / 80),
    )
    tilt = (MARKET.rate - MARKET.dividend_yield) / FLAT.v0 - 0.5
    weights = 2 / width * waves * (1 - np.cos(waves * width) * math.exp(tilt * width)) / (waves**2 + tilt**2)
    decays = np.exp(-FLAT.v0 * (waves**2 + tilt**2) / 2 - MARKET.rate - tilt * place)
    value = hf.price(touch("no-touch", barrier=80.0, barrier_upper=130.0), FLAT, MARKET)
    assert value.price == pytest.approx(50 * np.sum(weights * decays * np.sin(waves * place)), abs=5e-4)


@pytest.mark.parametrize("kind", ["down-and-out", "up-and-in", "double-knock-out"])
@pytest.mark.parametrize("payoff", ["one-touch", "no-touch"])
@pytest.mark.parametrize("times", ["monthly", QUARTERS[:2]], ids=str)
def test_discrete_touches(kind, payoff, times):
    contract = touch(payoff, barrier_type=kind, monitoring_times=times, **LEVELS[kind])
    market = but(MARKET, dividends=[(0.5, 2.0), (1.0, 1.0)])
    assert hf.price(contract, FLAT, market).price == pytest.approx(
        by_quadrature(contract, FLAT, market), abs=5e-4
    )


@pytest.mark.parametrize("times", [(), QUARTERS], ids=["continuous", "discrete"])
def test_without_interest_the_two_add_up_to_the_cash(times):
    market = but(MARKET, rate=0.0, dividends=[(0.4, 1.0), (1.0, 1.0)])
    both = [
        touch(own, barrier=80.0, barrier_upper=130.0, monitoring_times=times)
        for own in ("one-touch", "no-touch")
    ]
    assert sum(hf.price(own, MODEL, market, tol=1e-4).price for own in both) == pytest.approx(50.0, abs=1e-2)


def test_a_no_touch_is_a_digital_that_always_pays():
    digital = option("call", 1.0, payoff="digital", cash=50.0, barrier_type="down-and-out", barrier=80.0)
    value = hf.price(touch("no-touch", barrier=80.0), MODEL, MARKET)
    assert value.price == pytest.approx(hf.price(digital, MODEL, MARKET).price, abs=1e-3)


def test_the_side_comes_from_the_type_or_else_from_the_spot():
    def price(**terms):
        return hf.price(touch(**terms), FLAT, MARKET).price

    assert (
        price(barrier=110.0) == price(barrier_upper=110.0) == price(barrier=110.0, barrier_type="up-and-in")
    )
    assert price(barrier=110.0, type="call", strike=5.0) == price(barrier=110.0)
    assert price(barrier=110.0, barrier_type="down-and-in") == price(barrier=100.0) == 50.0
    assert price(payoff="no-touch", barrier=110.0, barrier_type="down-and-out") == 0.0
    assert [price(payoff=own, barrier=110.0, maturity=0.0) for own in ("one-touch", "no-touch")] == [
        0.0,
        50.0,
    ]


def test_a_surface_keeps_the_side_of_the_markets_spot():
    surface = hf.solve(touch(barrier=110.0), FLAT, MARKET, spot_range=(90.0, 120.0))
    expected = [50 * value_of_first_passage(110.0, MARKET.rate), 50.0]
    assert surface.price([100.0, 115.0]) == pytest.approx(expected, abs=5e-4)
    assert hf.surface_price(surface.table, 100.0, FLAT.v0) == surface.price()


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({}, "barrier"),
        ({"barrier": 120.0, "barrier_upper": 110.0}, "barrier_upper"),
        ({"barrier": 90.0, "rebate": 1.0}, "rebate"),
        ({"barrier": 90.0, "exercise": "american"}, "american"),
        ({"barrier": 90.0, "power": 2}, "power"),
    ],
)
def test_bad_terms_are_named(terms, named):
    with pytest.raises(hf.HocfastError, match=named):
        touch(**terms)

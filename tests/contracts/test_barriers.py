"""Barriers that count only on dates."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import zeta

import hocfast as hf
from hocfast import pricing
from tests.contracts.cases import FLAT, LEVELS, QUARTERS, barrier, unit_of
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import MARKET, MODEL, but, option

PAYING = but(MARKET, dividends=[(0.3, 1.0), (0.5, 2.5), (1.0, 2.0)])


def assert_exact(contract, market=MARKET, fineness=1, tol=1e-5, **keywords):
    value = hf.price(contract, FLAT, market, tol=tol, **keywords)
    assert value.price == pytest.approx(
        by_quadrature(contract, FLAT, market, None, fineness), abs=tol * unit_of(contract)
    )


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("market", [MARKET, PAYING], ids=["yield", "dividends"])
def test_every_kind_with_a_rebate(kind, type, market, solver):
    assert_exact(barrier(kind, type, rebate=3.0), market, solver=solver)


@pytest.mark.parametrize(
    "terms",
    [
        {"strike": 88.0, "type": "call"},
        {"strike": 88.3},
        {"payoff": "digital", "cash": 5.0, "rebate": 1.0},
        {"power": 2},
        {"power": 2, "type": "call", "kind": "up-and-out"},
        {"monitoring_times": [0.1, 0.13, 0.6]},
        {"monitoring_times": [1.0]},
        {"barrier": 104.0},
        {"barrier": 1.0, "rebate": 5.0},
        {"barrier": 1000.0, "rebate": 5.0},
    ],
    ids=str,
)
def test_payoffs_schedules_and_levels(terms):
    assert_exact(barrier(**terms))
    assert_exact(barrier(**terms), PAYING, tol=1e-6)


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize(("type", "market"), [("put", MARKET), ("put", PAYING), ("call", PAYING)])
def test_bermudans(kind, type, market):
    rights = [0.2, 0.25, 0.3, 0.5, 0.75]
    contract = barrier(
        kind, type, monitoring_times=QUARTERS, rebate=1.0, exercise="bermudan", exercise_times=rights
    )
    assert_exact(contract, market, fineness=5, tol=2e-5)


@pytest.mark.parametrize(
    ("kind", "type"),
    [("down-and-out", "put"), ("up-and-out", "put"), ("down-and-in", "put"), ("up-and-out", "call")],
)
def test_an_american_is_the_limit_of_bermudans(kind, type, solver):
    """The Bermudans have a right just before each date. Their error falls as one over the number of rights."""
    contract = barrier(
        kind, type, maturity=0.5, monitoring_times=[0.25, 0.5], rebate=1.0, exercise="american"
    )
    market = but(MARKET, dividends=[(0.25, 1e-9), (0.5, 1e-9)])

    def bermudan(rights):
        times = np.arange(1, rights + 1) * 0.5 / rights
        return by_quadrature(but(contract, exercise="bermudan", exercise_times=times), FLAT, market, None, 2)

    value = hf.price(contract, FLAT, MARKET, solver=solver)
    assert value.price == pytest.approx(2 * bermudan(64) - bermudan(32), abs=5e-3)


def test_an_american_that_knocks_in_at_once_is_the_vanilla():
    contract = barrier("down-and-in", barrier=500.0, monitoring_times=[1e-4], exercise="american")
    vanilla = hf.price(option(exercise="american"), MODEL, MARKET, tol=2e-5)
    assert hf.price(contract, MODEL, MARKET).price == pytest.approx(vanilla.price, abs=7e-3)


def test_closer_dates_tend_to_the_continuous_price_as_the_root_of_their_gap():
    """Broadie, Glasserman and Kou: the barrier seems moved by -zeta(1/2) / sqrt(2 pi) deviations of one gap."""
    contract = barrier(type="call", maturity=0.25, barrier=92.0, monitoring_times=())
    continuous, excesses = hf.price(contract, FLAT, MARKET).price, []
    for dates in (16, 64, 256):
        discrete = hf.price(
            but(contract, monitoring_times=np.arange(1, dates + 1) / dates / 4), FLAT, MARKET
        ).price
        excesses.append(discrete - continuous)
    moved = 92.0 * math.exp(zeta(0.5) / math.sqrt(2 * math.pi) * math.sqrt(FLAT.v0 * 0.25 / 256))
    assert discrete == pytest.approx(hf.price(but(contract, barrier=moved), FLAT, MARKET).price, abs=1e-3)
    first, second = np.diff(np.log(excesses)) / math.log(4)
    assert 2 * second - first == pytest.approx(
        -0.5, abs=0.01
    )  # the next term halves from one slope to the next


def test_the_same_rate_holds_under_heston():
    contract = barrier(maturity=0.25, barrier=90.0, monitoring_times=())
    prices = [
        hf.price(but(contract, monitoring_times=np.arange(1, dates + 1) / dates / 4), MODEL, MARKET).price
        for dates in (16, 64, 0)
    ]
    assert math.log((prices[1] - prices[2]) / (prices[0] - prices[2]), 4) == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize(
    ("word", "maturity", "first", "dates"), [("monthly", 1.0, 1 / 12, 12), ("weekly", 0.1, 0.1 - 5 / 52, 6)]
)
def test_named_schedules_count_back_from_the_expiry_and_leave_out_today(word, maturity, first, dates):
    contract = barrier(maturity=maturity, barrier=101.0, type="call", monitoring_times=word)
    listed = but(contract, monitoring_times=np.linspace(first, maturity, dates))
    assert hf.price(contract, MODEL, MARKET).price == pytest.approx(
        hf.price(listed, MODEL, MARKET).price, abs=1e-6
    )


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_date_today_is_decided_by_the_spot_and_past_ones_are_ignored(exercise):
    def price(kind, spot, times):
        contract = barrier(kind, rebate=2.0, monitoring_times=times, exercise=exercise)
        return hf.price(contract, MODEL, but(MARKET, spot=spot)).price

    vanilla = hf.price(option(exercise=exercise), MODEL, but(MARKET, spot=88.0)).price
    assert price("down-and-out", 88.0, [0.0, 0.5]) == 2.0
    assert price("down-and-in", 88.0, [0.0, 0.5]) == pytest.approx(vanilla, abs=1e-2)
    assert price("down-and-out", 88.1, [-0.5, 0.0, 0.5]) == price("down-and-out", 88.1, [0.5])
    assert price("down-and-out", 88.0, [-0.5]) == pytest.approx(vanilla, abs=1e-2)
    assert price("down-and-in", 88.0, [-0.5]) == pytest.approx(2.0 * math.exp(-MARKET.rate), abs=2e-3)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(
    ("kind", "spot", "expected"),
    [
        ("down-and-out", 80.0, 2.0),
        ("down-and-out", 95.0, 5.0),
        ("down-and-in", 80.0, 20.0),
        ("down-and-in", 95.0, 2.0),
    ],
)
def test_at_the_expiry(kind, spot, expected, exercise):
    contract = barrier(kind, maturity=0.0, rebate=2.0, exercise=exercise)
    assert hf.price(contract, MODEL, but(MARKET, spot=spot)).price == expected


@pytest.mark.parametrize("spot", [86.5, 87.9, 88.0, 88.6, 90.0])
@pytest.mark.parametrize("wait", [1 / 365, 1 / 2000])
def test_the_greeks_just_before_a_date(spot, wait):
    times, market = np.array([0.0, 0.25, 0.5]) + wait, but(MARKET, spot=spot)
    contract, step = (
        barrier(type="call", strike=90.0, maturity=times[-1], monitoring_times=times),
        math.sqrt(wait) / 20,
    )

    down, middle, up = by_quadrature(contract, FLAT, market, spot + step * np.array([-1, 0, 1]))
    value = hf.price(contract, FLAT, market)
    assert value.price == pytest.approx(middle, abs=9e-4)
    assert value.delta == pytest.approx((up - down) / (2 * step), rel=2e-3, abs=2e-3)
    size = 6.0 / (spot * spot * FLAT.v0 * wait)  # the jump over the layer's width squared
    assert value.gamma == pytest.approx((up - 2 * middle + down) / step**2, abs=2e-3 * size)
    drift = (MARKET.rate - MARKET.dividend_yield) * spot * value.delta - MARKET.rate * value.price
    assert value.theta_per_year == pytest.approx(
        -drift - FLAT.v0 * spot**2 * value.gamma / 2, abs=1e-2 / wait
    )


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_chain_shares_its_grid_and_agrees_with_lone_strikes(exercise):
    contract, strikes = (
        barrier("down-and-in", monitoring_times=QUARTERS, exercise=exercise),
        np.linspace(90, 110, 5),
    )
    rows = pricing.Rows(np.zeros(5, bool), strikes, np.full(5, 100.0), np.full(5, MODEL.v0))
    chain = pricing.value_rows(
        pricing.checked_terms(contract, MODEL, MARKET), rows, pricing.settings(tol=5e-5)
    )
    alone = [hf.price(but(contract, strike=strike), MODEL, MARKET, tol=5e-5).price for strike in strikes[::2]]
    assert chain.within.all()
    assert chain.price[::2] == pytest.approx(alone, abs=6e-3)


@pytest.mark.parametrize("times", [QUARTERS, (0.0, *QUARTERS)], ids=["between dates", "on a date"])
def test_a_surface_spans_the_barrier(times):
    contract, spots = barrier(type="call", rebate=1.0, monitoring_times=times), np.linspace(70.0, 130.0, 13)
    surface = hf.solve(contract, FLAT, MARKET, spot_range=(70.0, 130.0))
    exact = np.where((spots <= 88.0) & (times[0] == 0.0), 1.0, by_quadrature(contract, FLAT, MARKET, spots))
    assert surface.price(spots) == pytest.approx(exact, abs=1e-3)


def test_sensitivities_are_the_derivatives_of_the_price():
    contract = barrier("double-knock-out", rebate=1.0, monitoring_times=QUARTERS)
    value = hf.price(contract, FLAT, PAYING, extras=["d_rate", "d_theta"])
    by_rate = [by_quadrature(contract, FLAT, but(PAYING, rate=PAYING.rate + step)) for step in (-1e-4, 1e-4)]
    by_theta = [by_quadrature(contract, but(FLAT, theta=FLAT.theta + step), PAYING) for step in (-1e-4, 1e-4)]
    assert [value.d_rate, value.d_theta] == pytest.approx(
        np.diff([by_rate, by_theta]).ravel() / 2e-4, rel=2e-3
    )


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
@pytest.mark.parametrize("steps", [4, 12, 60])
def test_a_fixed_grid_sees_the_error_of_its_time_steps(steps):
    contract, grid = (
        barrier(monitoring_times="weekly"),
        hf.Grid(spot_nodes=120, variance_nodes=8, time_steps=steps),
    )
    value = hf.price(contract, FLAT, MARKET, grid=grid)
    assert abs(value.price - by_quadrature(contract, FLAT, MARKET)) <= 2 * value.error_estimate


@pytest.mark.parametrize(
    "times", [[0.5, 0.25], [0.5, 0.5], [0.5, 1.5], "hourly", 0.5, [math.nan], [[0.5]]], ids=str
)
def test_bad_schedules_name_the_field(times):
    with pytest.raises(hf.InputError, match="monitoring_times"):
        barrier(monitoring_times=times)


def test_what_is_refused():
    with pytest.raises(hf.InputError, match=r"monitoring_times .* no barrier_type"):
        option(monitoring_times="daily")
    for refused in (
        lambda: hf.price(barrier(), MODEL, MARKET, scheme="v3"),
        lambda: hf.matrices(barrier(), MODEL, MARKET, grid=hf.Grid(spot_nodes=40, variance_nodes=12)),
        lambda: hf.exercise_boundary(barrier(exercise="american"), MODEL, MARKET),
    ):
        with pytest.raises(hf.UnsupportedError, match="monitoring_times"):
            refused()


def test_an_option_pickled_without_monitoring_times_is_monitored_continuously():
    stored = (
        b"\x80\x02chocfast.contracts\nOption\n)\x81](Vput\nF100.0\nF1.0\nVeuropean\n)Vvanilla\nK\x01F1.0\n"
        b"Vdown-and-out\nF88.0\nNF0.0\neb."
    )
    assert pickle.loads(stored) == barrier(monitoring_times=())
    assert pickle.loads(pickle.dumps(barrier())) == barrier()


def test_a_dividend_moves_the_layer_of_a_date_that_is_near():
    contract = barrier(type="call", strike=85.0, monitoring_times=[1 / 1000, 0.5])
    market = but(MARKET, spot=96.2, dividends=[(1 / 1000, 8.0)])
    value = hf.price(contract, FLAT, market)
    assert value.price == pytest.approx(by_quadrature(contract, FLAT, market), abs=8.5e-4)


def test_business_days():
    days = [day / 365 for day in range(1, 61) if day % 7 < 5 and day != 22]
    assert_exact(
        barrier(
            "double-knock-out", maturity=days[-1], barrier=92.0, barrier_upper=108.0, monitoring_times=days
        )
    )

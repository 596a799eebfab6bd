"""Autocallable notes."""

import math
import pickle

import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import FLAT, NOTE
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import MARKET, MODEL, but, option

STEP_DOWN = [105.0, 102.0, 99.0, 96.0, 93.0, 90.0]
SEASONED = [-0.4, -0.15, 0.1, 0.35, 0.6, 0.85]
VARIANTS = [
    {},
    {"autocall_level": STEP_DOWN, "coupon": [10.0, 15.0, 20.0, 25.0, 30.0, 35.0]},
    {"autocall_level": [math.inf, math.inf, *STEP_DOWN[2:]], "coupon_level": 0.0},
    {"memory": True},
    {"memory": True, "coupon_level": 105.0},
    {"memory": True, "coupon_level": 100.0, "autocall_level": STEP_DOWN},
    {"memory": True, "missed_coupons": 2, "observation_times": SEASONED, "coupon": [5.0, 50, 10, 20, 30, 40]},
    {"knock_in_monitoring": "continuous"},
    {"knock_in_monitoring": "continuous", "memory": True, "coupon_level": 75.0},
    {"knock_in_monitoring": "monthly"},
    {"knock_in_monitoring": [0.4, 0.5, 1.2], "knock_in_level": [80.0, 78.0, 76.0, 74.0, 72.0, 70.0]},
    {"knock_in_level": 100.0},
    {"knocked_in": True, "knock_in_monitoring": "monthly"},
    {"initial_level": 140.0, "knock_in_level": 103.0, "knock_in_monitoring": "continuous"},
]


@pytest.mark.parametrize("terms", VARIANTS, ids=str)
@pytest.mark.parametrize("dividends", [(), [(0.35, 1.0), (0.5, 2.0), (1.5, 1.5)]], ids=["yield", "dividends"])
def test_against_quadrature(terms, dividends, solver):
    note, market = but(NOTE, **terms), but(MARKET, dividends=dividends)
    value = hf.price(note, FLAT, market, solver=solver)
    assert value.price == pytest.approx(by_quadrature(note, FLAT, market), abs=1e-2)


def test_a_note_that_is_never_called_is_digitals_and_a_put():
    def european(type, strike, maturity, **terms):
        return hf.analytic.price(option(type, strike, maturity, **terms), MODEL, MARKET)

    coupons = sum(
        european("call", 85.0, time, payoff="digital", cash=20.0) for time in NOTE.observation_times
    )
    lost = 10 * european("put", 75.0, 1.5) + european("put", 75.0, 1.5, payoff="digital", cash=250.0)
    value = hf.price(but(NOTE, autocall_level=math.inf), MODEL, MARKET)
    assert value.price == pytest.approx(1000 * math.exp(-1.5 * MARKET.rate) + coupons - lost, abs=1e-2)


@pytest.mark.parametrize("spot", [70.0, 80.0, 85.0, 100.0, 105.0])
def test_a_date_today_is_decided_by_the_spot(spot):
    terms = {"memory": True, "missed_coupons": 1, "knock_in_monitoring": [0.0, 0.5]}
    note, market = but(NOTE, observation_times=[0.0, 0.25, 0.5], **terms), but(MARKET, spot=spot)
    rest = but(note, observation_times=[0.25, 0.5], missed_coupons=2 * (spot < 85), knocked_in=spot < 75)
    expected = 40.0 * (spot >= 85) + (1000.0 if spot >= 105 else by_quadrature(rest, FLAT, market))
    assert hf.price(note, FLAT, market).price == pytest.approx(expected, abs=1e-2)
    assert hf.solve(note, FLAT, market, spot_range=(60, 110)).price() == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(
    ("spot", "terms", "expected"),
    [
        (120.0, {}, 1020.0),
        (75.0, {}, 1000.0),
        (70.0, {}, 700.0),
        (90.0, {"knocked_in": True}, 920.0),
        (80.0, {"knock_in_monitoring": "continuous"}, 1000.0),
        (70.0, {"knock_in_monitoring": "daily"}, 700.0),
    ],
)
def test_at_the_maturity(spot, terms, expected):
    note = but(NOTE, observation_times=[-0.25, 0.0], **terms)
    assert hf.price(note, MODEL, but(MARKET, spot=spot)).price == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("spot", [84.0, 85.2, 104.0, 105.0, 106.5])
def test_the_greeks_on_the_day_before_a_date(spot):
    note, market = (
        but(NOTE, observation_times=np.arange(3) / 4 + 1 / 365, memory=True),
        but(MARKET, spot=spot),
    )
    down, middle, up = by_quadrature(note, FLAT, market, spot + np.array([-0.01, 0.0, 0.01]))
    calmer, wilder = (by_quadrature(note, but(FLAT, v0=(0.25 + step) ** 2), market) for step in (-1e-4, 1e-4))
    earlier, later = (
        by_quadrature(but(note, observation_times=np.add(note.observation_times, step)), FLAT, market)
        for step in (1e-6, -1e-6)
    )
    value = hf.price(note, FLAT, market, extras=["delta_error", "gamma_error", "vega_error", "theta_error"])
    for found, estimate, exact in (
        (value.delta, value.delta_error, (up - down) / 0.02),
        (value.gamma, value.gamma_error, (up - 2 * middle + down) / 1e-4),
        (value.vega, value.vega_error, (wilder - calmer) / 2e-4),
        (value.theta_per_year, value.theta_error, (later - earlier) / 2e-6),
    ):
        assert found == pytest.approx(exact, rel=1e-2, abs=5e-3)
        assert abs(found - exact) <= 2 * estimate + 1e-4 * abs(exact)


def test_sensitivities_pass_through_both_states():
    note = but(NOTE, memory=True, coupon_level=100.0, knock_in_monitoring="continuous")
    lower, higher = (
        by_quadrature(note, FLAT, but(MARKET, rate=MARKET.rate + step)) for step in (-1e-4, 1e-4)
    )
    assert hf.price(note, FLAT, MARKET, extras=["d_rate"]).d_rate == pytest.approx(
        (higher - lower) / 2e-4, rel=1e-3
    )


def test_a_surface_spans_a_continuous_knock_in():
    note, spots = but(NOTE, knock_in_monitoring="continuous", memory=True), np.linspace(60.0, 120.0, 13) + 0.1
    surface = hf.solve(note, FLAT, MARKET, spot_range=(60.0, 121.0))
    assert surface.price(spots) == pytest.approx(by_quadrature(note, FLAT, MARKET, spots), abs=1e-2)
    assert hf.surface_price(surface.table, 100.0, FLAT.v0) == pytest.approx(surface.price(), abs=1e-9)


def test_a_note_is_an_immutable_value():
    note = but(NOTE, autocall_level=np.array(STEP_DOWN))
    assert {pickle.loads(pickle.dumps(note))} == {but(NOTE, autocall_level=STEP_DOWN)}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("observation_times", [0.5, 0.25]),
        ("observation_times", []),
        ("observation_times", [-1.0, -0.5]),
        ("observation_times", "monthly"),
        ("autocall_level", STEP_DOWN[:5]),
        ("coupon_level", [80.0]),
        ("coupon", [1.0] * 7),
        ("coupon", -1.0),
        ("knock_in_level", math.nan),
        ("notional", 0.0),
        ("initial_level", "100"),
        ("memory", "no"),
        ("knocked_in", 2),
        ("missed_coupons", 1),
        ("missed_coupons", 0.5),
        ("knock_in_monitoring", "sometimes"),
        ("knock_in_monitoring", [1.0, 2.0]),
        ("knock_in_monitoring", []),
    ],
)
def test_bad_terms_name_their_field(field, value):
    with pytest.raises(hf.InputError, match=f"^{field} "):
        but(NOTE, **{field: value})


def test_what_is_refused():
    with pytest.raises(hf.UnsupportedError, match="knock_in_level"):
        but(NOTE, knock_in_level=STEP_DOWN, knock_in_monitoring="continuous")
    with pytest.raises(hf.UnsupportedError, match="autocallable"):
        hf.analytic.price(NOTE, MODEL, MARKET)

"""A snapshot's keys, shifts and dates."""

import datetime
import math

import pytest

import hocfast as hf
from hocfast import pricing
from hocfast.calibration.parameters import Request, Space
from hocfast.market import discount_of
from hocfast.market.snapshot import COEFFICIENTS, Key, snapshot_of
from hocfast_kernels import api
from tests.engine.cases import MARKET, MODEL, but, option

LEVERAGE = hf.Leverage([0.5], [80, 120], [[1.2, 0.9], [1.1, 1.0]])
LEVERED = hf.LocalStochastic(base=but(MODEL, theta=hf.Piecewise([0.5], [0.03, 0.06])), leverage=LEVERAGE)
TIMED = but(MARKET, rate=hf.ZeroCurve([0.5, 2.0], [0.02, 0.04]), dividends=[(0.1, 1.0), (0.7, 1.5)])
SNAPSHOT = snapshot_of(LEVERED, TIMED)


def test_the_kernels_and_the_snapshot_list_the_coefficients_alike():
    assert COEFFICIENTS == api.COEFFICIENTS == SNAPSHOT._fields[: len(COEFFICIENTS)]


@pytest.mark.parametrize("key", SNAPSHOT.numbers(), ids=str)
def test_a_key_moves_its_own_number_and_no_other(key):
    before = SNAPSHOT.numbers()
    assert SNAPSHOT.shifted({key: 0.125}).numbers() == before | {key: before[key] + 0.125}
    assert SNAPSHOT.with_numbers({key: 0.25}).numbers() == before | {key: 0.25}


def test_a_kind_moves_all_its_numbers_and_one_that_is_absent_nothing():
    assert SNAPSHOT.shifted({Key("rate"): 0.01}).rate.rates == pytest.approx((0.03, 0.05))
    assert SNAPSHOT.shifted({Key("jump_mean"): 0.1}) == SNAPSHOT
    with pytest.raises(hf.InputError, match=r"theta is -0\.02\d*; expected a variance"):
        SNAPSHOT.shifted({Key("theta"): -0.05})


def test_a_d_result_is_the_derivative_by_all_the_keys_of_its_kind():
    terms, chosen = pricing.checked_terms(option(), LEVERED, TIMED), pricing.settings(tol=1e-7)
    up, down = (
        pricing.value_rows(
            terms._replace(snapshot=SNAPSHOT.shifted({Key("theta"): size})), pricing.own_row(terms), chosen
        )
        for size in (1e-3, -1e-3)
    )
    d_theta = hf.price(option(), LEVERED, TIMED, extras=["d_theta"]).d_theta
    assert d_theta == pytest.approx((up.price[0] - down.price[0]) / 2e-3, rel=1e-3)


def test_a_fit_moves_the_keys_of_its_free_parameters():
    space = Space(Request(hf.Heston, fixed={"kappa": 2.0}, piecewise={"theta": [0.5]}), [])
    point = space.points(vars(MODEL))[0]
    start = snapshot_of(space.model(point), MARKET)
    assert list(map(str, space.keyed(point))) == ["v0", "theta[0]", "theta[1]", "sigma", "rho"]
    assert start.with_numbers(space.keyed(point + 0.1)) == snapshot_of(space.model(point + 0.1), MARKET)


def test_rolling_keeps_every_calendar_day_as_it_was():
    later = SNAPSHOT._replace(date=datetime.date(2027, 1, 15)).rolled(219 / 365)
    assert later.date == datetime.date(2027, 8, 22)
    assert (later.theta, later.leverage.values, later.spot) == (0.06, ((1.1, 1.0),), 100.0)
    assert later.dividends == (pytest.approx((0.1, 1.5)),)
    assert discount_of(later, 1.4) == pytest.approx(math.exp(-(0.08 - 0.01) / 1.5 * 1.4))

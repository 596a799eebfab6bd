"""Implied volatilities with early exercise or cash dividends, put back into other people's Black-Scholes prices."""

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.sweeps import adi, draws
from tests.engine.sweeps.judging import table_of
from tests.engine.sweeps.truths import by_fixed_point

PAYING = but(MARKET, dividends=[(0.2, 2.0), (0.8, 3.0)])
CURVED = but(MARKET, rate=hf.ZeroCurve([0.2, 0.6, 2.0], [0.01, 0.045, 0.06]))


def flat(volatility):
    return hf.Heston(v0=volatility**2, kappa=1.0, theta=volatility**2, sigma=0.0, rho=0.0)


def implied(*terms, **settings):
    return hf.price(*terms, extras=["implied_vol"], **settings)


@pytest.mark.parametrize("draw", [draws.equity, draws.currency, draws.near_boundary, draws.distant_boundary])
def test_quantlib_gives_the_american_price_back(draw):
    rng, answered = np.random.default_rng(11), 0
    for _ in range(20):
        contract, model, market = draws.american(draws.earning(draw(rng)))
        value, allowed = implied(contract, model, market), 5e-5 * contract.strike
        if value.implied_vol is None:  # then the volatility hardly shows in the price
            assert value.price <= adi.on_grid(contract, flat(0.002), market, 16) + 3 * allowed
        else:
            answered += 1
            again = by_fixed_point(contract, flat(value.implied_vol), market)
            assert again == pytest.approx(value.price, abs=allowed)
    assert answered >= 8


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize(
    ("terms", "market"),
    [
        ({}, PAYING),
        ({"exercise": "american"}, PAYING),
        ({"exercise": "american"}, CURVED),
        ({"exercise": "bermudan", "exercise_times": [0.2, 0.5]}, PAYING),
    ],
)
def test_dividends_curves_and_dates_keep_their_part(type, terms, market, solver):
    contract = option(type, 105, **terms)
    value = implied(contract, MODEL, market, tol=1e-5, solver=solver)
    again, _ = adi.extrapolated(contract, flat(value.implied_vol), market, 1e-4)
    assert again == pytest.approx(value.price, abs=1e-5 * 105)


@pytest.mark.parametrize("volatility", [0.02, 0.25, 1.25**-5, 2.5])
@pytest.mark.parametrize("market", [MARKET, PAYING])
def test_a_flat_model_implies_its_own_volatility(volatility, market):
    value = implied(option(exercise="american"), flat(volatility), market, tol=1e-5)
    assert value.implied_vol == pytest.approx(volatility, abs=2e-4)


def test_a_chain_in_a_book():
    rows = draws.chain((option(exercise="american"), MODEL, PAYING), strikes=9)
    book, markets = table_of(rows)
    results = hf.revalue(book, market=markets, extras=["implied_vol"])
    for (contract, _, market), (price, volatility) in zip(
        rows, results.select("price", "implied_vol").rows(), strict=True
    ):
        again = adi.on_grid(contract, flat(volatility or 0.002), market, 16)
        assert again == pytest.approx(price, abs=(5e-5 if volatility else 1.5e-4) * contract.strike)
    assert results["implied_vol"].null_count() <= 3


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (option(strike=200, exercise="american"), MARKET),
        (option("call", 10, exercise="american"), PAYING),
        (option("call", 1000, 0.25), PAYING),
    ],
    ids=["exercised today", "exercised before a dividend", "worthless"],
)
def test_there_is_none_without_time_value(contract, market):
    assert implied(contract, MODEL, market).implied_vol is None

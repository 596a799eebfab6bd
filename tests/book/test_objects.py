"""Contracts and fits as they are, in place of a book and a market file; and how a notebook shows results."""

import datetime
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import random_contract
from tests.engine.cases import MARKET, MODEL, but, option

EXAMPLES = Path(__file__).parents[2] / "examples"
WORLD = (MODEL, MARKET)


@pytest.fixture(scope="module")
def fit():
    return hf.calibrate(EXAMPLES / "quotes.csv", market=EXAMPLES / "carry.toml")


def rows_of(thing):
    table = ElementTree.fromstring(thing._repr_html_())
    return table[0].text, {row[0].text: [cell.text for cell in row[1:]] for row in table.find("tbody")}


@pytest.mark.filterwarnings("error::hocfast.BookWarning")
def test_a_list_of_contracts_gets_the_prices_that_each_gets_alone():
    rng = np.random.default_rng(0)
    contracts = [
        option(),
        option("call", maturity=30.0),
        option(strike=110.0, maturity=0.0),
        option(maturity=1 / 3, exercise="american"),
        option(maturity=4 / 3, exercise="bermudan", exercise_times=[0.5, 4 / 3]),
        option(maturity=0.5, payoff="digital"),
        option(maturity=0.6, payoff="digital", cash=7.0),
        option(maturity=0.7, power=2),
        option(barrier_type="double-knock-in", barrier=80, barrier_upper=125, rebate=1.5),
        hf.Option(payoff="one-touch", maturity=0.5, barrier=110.0),
        hf.Option(
            payoff="no-touch", maturity=0.5, barrier=90.0, barrier_upper=115.0, monitoring_times="monthly"
        ),
        *(random_contract(rng, False)[0] for _ in range(8)),
    ]
    assert any(isinstance(contract, hf.Autocallable) for contract in contracts)
    results = hf.revalue(contracts, market=WORLD, exercise="american")
    assert results["price"].to_list() == [hf.price(contract, *WORLD).price for contract in contracts]


def test_a_list_is_a_book_for_scenarios_too():
    moved = hf.scenarios([option()], market=WORLD, ladder={"spot": [0.1]}).positions["price"][0]
    assert moved == pytest.approx(hf.analytic.price(option(), MODEL, but(MARKET, spot=110.0)), abs=1e-3)


def test_an_entry_that_is_no_contract_is_named():
    with pytest.raises(hf.InputError, match="book: row 2 is 'put'; expected a hocfast"):
        hf.revalue([option(), "put"], market=WORLD)


@pytest.mark.parametrize("wrap", [lambda fit: fit, lambda fit: [fit], lambda fit: {"STOCK": fit, "X": WORLD}])
def test_a_fit_is_the_market_that_its_file_is_on_its_own_date(fit, wrap, tmp_path):
    fit.save(tmp_path / "fit.toml")
    saved = hf.revalue(EXAMPLES / "holdings.csv", market=tmp_path / "fit.toml", valuation_date="2027-01-15")
    assert set(saved["status"]) == {"ok"}
    assert hf.revalue(EXAMPLES / "holdings.csv", market=wrap(fit)).equals(saved)


def test_fields_beside_a_fit_are_its_defaults():
    bare = hf.calibrate(EXAMPLES / "quotes.csv", market={"rate": 0.032})
    results = hf.revalue([option(strike=80.0)], market={"STOCK": bare, "multiplier": 100})
    assert results["position_value"][0] == pytest.approx(100 * results["price"][0])


def test_dated_shocks_count_from_the_date_of_a_fit(fit):
    book, dated = [option(strike=80.0)], {"valuation_date": ["2027-01-22"]}
    week = hf.scenarios(book, market=fit, shocks={"days": [7]}).totals["pnl"][0]
    assert week < 0 and hf.scenarios(book, market=fit, shocks=dated).totals["pnl"][0] == week
    assert hf.risk(book, market=fit, shocks=dated)["status"].to_list() == ["ok", "ok"]


def test_a_fit_on_another_date_gets_a_warning(fit):
    with pytest.warns(hf.BookWarning, match="the fit is of 2027-01-15, but .* from 2027-01-18"):
        hf.revalue([option(strike=80.0)], market=fit, valuation_date="2027-01-18")


def test_fits_of_two_dates_are_refused(fit):
    later = but(fit, underlying="OTHER", valuation_date=datetime.date(2027, 1, 18))
    with pytest.raises(hf.InputError, match="2027-01-15 and 2027-01-18"):
        hf.revalue(EXAMPLES / "holdings.csv", market=[fit, later])


def test_a_market_discounts_and_carries():
    market = hf.Market(
        spot=50.0, rate=hf.ZeroCurve([1, 2], [0.02, 0.03]), dividend_yield=0.01, dividends=[(1, 2)]
    )
    assert market.discount([0, 1, 1.5]) == pytest.approx(np.exp([0, -0.02, -0.04]))
    assert market.forward(0.5) == pytest.approx(50 * math.exp(0.005))
    assert market.forward(1) == pytest.approx(50 * math.exp(0.01) - 2)
    assert market.forward(2) == pytest.approx((50 * math.exp(0.01) - 2) * math.exp(0.03))
    assert but(market, dividends=[(1, 60)]).forward(2) == 0
    for bad in ([1, -1], np.array([30], "m8[ns]"), np.ma.array([1.0], mask=[True])):
        with pytest.raises(hf.InputError, match="t is"):
            market.forward(bad)


def test_a_valuation_shows_each_result_beside_its_estimate():
    value = hf.price(option(), *WORLD, extras=["gamma_error", "d_rho"])
    caption, rows = rows_of(value)
    assert caption == "Valuation: ok" and list(rows) == [
        "price",
        "delta",
        "gamma",
        "vega",
        "theta_per_year",
        "d_rho",
    ]
    assert list(map(float, rows["gamma"])) == pytest.approx([value.gamma, value.gamma_error], rel=1e-5)


def test_a_fit_shows_its_parameters_and_escapes_its_name(fit):
    caption, rows = rows_of(but(fit, underlying="<AT&T>"))
    assert caption == "Heston fit of <AT&T> on 2027-01-15: ok"
    assert list(map(float, rows["rho"])) == pytest.approx(
        [fit.model.rho, fit.standard_errors["rho"]], rel=1e-5
    )


def test_several_fits_show_a_row_each(fit):
    from hocfast.calibration.results import Calibrations

    _, rows = rows_of(Calibrations({"STOCK": fit}, {"OTHER": "no quotes"}))
    assert (rows["STOCK"][-1], rows["OTHER"][-1]) == ("ok", "no quotes")
    assert len(rows["STOCK"]) == len(rows["OTHER"])

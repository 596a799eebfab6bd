"""Cash Greeks, totals and the value at risk."""

import math
import pickle
import statistics
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hocfast as hf
from hocfast.risk import stress
from hocfast.risk.sums import ExactSums
from tests.book.samples import FLAT, PUT, black_scholes, book_of, random_book, run_python, with_warnings

COLUMNS = ["value", "cash_delta", "cash_gamma", "vega_per_point", "theta_per_day", "positions", "status"]
MARKET = FLAT | {"kappa": 0.0, "A": {"spot": 50}, "B": {"spot": 200}}
BOOK = {
    "underlying": ["B", "A", "a"],
    "desk": ["x", "x", "y"],
    "type": ["call", "call", "stock"],
    "strike": [190, 55, None],
    "maturity": [1.0, 0.5, None],
    "quantity": [2, -3, 100],
    "multiplier": [10, 100, None],
}
SHARES = {"type": "stock", "spot": 100, "quantity": 1}


def cash_greeks(units, spot, strike, years):
    width = 0.2 * math.sqrt(years)
    d1, normal = (math.log(spot / strike) + 0.05 * years) / width + width / 2, statistics.NormalDist()
    theta = -spot * normal.pdf(d1) * width / (2 * years) - 0.05 * strike * math.exp(
        -0.05 * years
    ) * normal.cdf(d1 - width)
    gamma, vega = normal.pdf(d1) / (spot * width), spot * normal.pdf(d1) * math.sqrt(years)
    price = black_scholes("call", spot, strike, years)
    return units * np.array([price, normal.cdf(d1) * spot, gamma * spot**2 / 100, vega / 100, theta / 365])


def test_cash_greeks_by_underlying_are_black_scholes():
    table = hf.risk(BOOK, market=MARKET, tol=1e-7)
    a, b = cash_greeks(-300, 50, 55, 0.5) + np.array([5000, 5000, 0, 0, 0]), cash_greeks(20, 200, 190, 1)
    assert table.columns == ["underlying", *COLUMNS]
    assert table.select("underlying", "positions", "status").rows() == [
        ("A", 2, "ok"),
        ("B", 1, "ok"),
        ("total", 3, "ok"),
    ]
    assert table.select(COLUMNS[:5]).to_numpy() == pytest.approx(np.array([a, b, a + b]), rel=1e-3)


def test_any_columns_group():
    table = hf.risk(BOOK, market=MARKET, by=["desk", "strike"])
    expected = [("x", "55", 1), ("x", "190", 1), ("y", None, 1), ("total", None, 3)]
    assert table.select("desk", "strike", "positions").rows() == expected
    assert hf.risk(PUT).select("underlying", "positions").rows() == [(None, 1), ("total", 1)]
    assert hf.risk({name: [] for name in PUT}).rows() == [("total", 0, 0, 0, 0, 0, 0, "ok")]


def test_a_row_with_no_price_empties_its_group_the_total_and_the_value_at_risk():
    table = hf.risk(BOOK | {"strike": [190, -1, None]}, market=MARKET, ladder={"spot": "-10%:10%:4"}, var=0.5)
    assert table["value"].is_null().to_list() == [True, False, True]
    assert table["status"].to_list() == ["error", "ok", "error"]
    assert table.tail_risk.select("value_at_risk", "expected_shortfall", "status").row(0) == (
        None,
        None,
        "error",
    )


def test_an_expired_row_counts_for_nothing():
    table = hf.risk(book_of({}, {"maturity": -1, "spot": None}))
    assert table.select(COLUMNS[:5]).equals(hf.risk(PUT).select(COLUMNS[:5]))


@pytest.mark.parametrize(
    ("book", "market"),
    [
        ({"ccy": ["usd", "EUR", "EUR"]}, MARKET),
        ({}, MARKET | {"A": {"spot": 50, "currency": "EUR"}, "B": {"spot": 200, "currency": "USD"}}),
    ],
)
def test_currencies_are_never_added(book, market):
    options = {"market": market, "shocks": {"spot": [-0.1, 0.1]}}
    table, (warning,) = with_warnings(hf.risk, BOOK | book, var=0.5, **options)
    assert "EUR, USD" in warning
    assert table.select("underlying", "currency").rows()[2:] == [("total", "EUR"), ("total", "USD")]
    assert table["value"][2:].to_list() == table["value"][:2].to_list()
    fall = 20 * (black_scholes("call", 180, 190, 1) - black_scholes("call", 200, 190, 1))
    assert table.stress.filter(currency="USD")["pnl"][0] == pytest.approx(fall, abs=0.1)
    assert table.tail_risk["currency"].to_list() == ["EUR", "USD"]
    (positions, totals), _ = with_warnings(hf.scenarios, BOOK | book, **options)
    assert (
        positions["pnl"].null_count(),
        totals["pnl"].null_count(),
        totals["pnl_of_priced"].null_count(),
    ) == (0, 2, 2)


@pytest.mark.parametrize(
    ("count", "level", "at_risk", "shortfall"),
    [(50, 0.9, 45, 48), (50, "90%", 45, 48), (50, 90, 45, 48), (50, 0.95, 48, 49.2), (50, 0.56, 28, 39.5)],
)
def test_the_quantile_convention(count, level, at_risk, shortfall):
    losses = np.random.default_rng(1).permutation(count) + 1
    found = hf.risk(SHARES, shocks={"spot": -losses / 100}, var=level).tail_risk
    assert found.select("value_at_risk", "expected_shortfall").row(0) == pytest.approx((at_risk, shortfall))


def test_too_few_scenarios_for_the_level_get_a_warning():
    with pytest.warns(hf.BookWarning, match="at least 100"):
        assert hf.risk(SHARES, ladder={"spot": [-0.25, 0.1]}, var=0.99).tail_risk["value_at_risk"][0] == 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"var": 0.99}, "needs scenarios"),
        *(
            ({"var": level, "ladder": {"spot": 0}}, "a confidence level")
            for level in (1, 0.05, "x", math.nan, True)
        ),
        ({"by": "desk"}, "a column to keep or group by is 'desk'"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.risk(PUT, **options)


@pytest.mark.parametrize("kind", [pl.DataFrame, pd.DataFrame])
def test_the_table_is_the_callers_kind_of_frame_and_pickles_with_its_report(kind):
    table = pickle.loads(pickle.dumps(hf.risk(kind(BOOK), market=MARKET, ladder={"spot": [0.1]})))
    assert all(isinstance(frame, kind) for frame in (table, table.stress, table.by_position))
    assert list(table.by_position["units"]) == [20, -300, 100]
    assert list(pickle.loads(pickle.dumps(table.head(1)))["underlying"]) == ["A"]


@pytest.mark.parametrize(
    "first", ["import hocfast.risk.tail", "from hocfast import risk", "import hocfast.risk"]
)
def test_risk_is_the_function_and_the_package_in_any_order(first):
    run = run_python(
        f"{first}\n"
        "import inspect, pickle, hocfast as hf\n"
        "from hocfast.risk import page, shading\n"
        "assert inspect.isfunction(hf.risk) and pickle.loads(pickle.dumps(hf.risk)) is hf.risk\n"
        "assert (shading.__name__, page.__name__) == ('hocfast.risk.shading', 'hocfast.risk.page')\n"
    )
    assert (run.returncode, run.stderr) == (0, "")


def test_totals_take_no_table_of_every_position_in_every_scenario(monkeypatch):
    book, shocks = random_book(1000, groups=1), {"spot": np.linspace(-0.1, 0.1, 500)}
    whole = hf.scenarios(book, shocks=shocks).totals
    monkeypatch.setattr(stress, "_VALUES_PER_JOB", 5000)
    peaks = []
    for rows in (10, 10, 1000):  # the first run imports
        tracemalloc.start()
        totals = hf.risk(book[:rows], shocks=shocks, threads=1).stress
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 1000 * 500  # one float for each
    allowed = totals["pnl_error_estimate"] + whole["pnl_error_estimate"]
    assert ((totals["pnl"] - whole["pnl"]).abs() <= allowed).all()


@given(st.lists(st.floats(-1e200, 1e200), max_size=20), st.randoms())
def test_sums_are_exact_in_any_order(terms, random):
    sums = ExactSums(2)
    for pair in zip(terms, random.sample(terms, len(terms)), strict=True):
        sums.add(np.arange(2), np.array(pair))
    first, second = sums.totals()
    assert first == second == pytest.approx(float(sum(map(Fraction, terms))), rel=1e-14, abs=0)

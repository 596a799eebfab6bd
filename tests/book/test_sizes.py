"""Sides, quantities, multipliers, units, stocks and futures."""

import math

import pytest

import hocfast as hf
from tests.book.samples import FLAT, PUT, TODAY, WORLD, black_scholes, book_of, fourier, saved

pytestmark = pytest.mark.filterwarnings("error::hocfast.BookWarning")


def sizes(book, **options):
    results = hf.revalue(book, **options)
    return [size and round(size, 9) for size in results["position_value"] / results["price"]]


@pytest.mark.parametrize(
    ("header", "buy", "sell"),
    [
        ("side", "buy", "sell"),
        ("Buy/Sell", "Buy", "Sell"),
        ("Long/Short", "Long", "Short"),
        ("B/S", "B", "S"),
        ("Action", "BUY_TO_OPEN", "SELL_TO_OPEN"),
        ("Direction", 1, -1),
        ("Position", "LONG", "SHORT"),
        ("Richtung", "BOT", "SLD"),
    ],
)
def test_a_side_signs_the_quantity_once(header, buy, sell):
    assert sizes(PUT | {header: [buy, sell, sell], "qty": [10, 10, -10]}) == [10, -10, -10]


def test_a_side_that_is_unknown_or_against_the_sign_is_an_error():
    results = hf.revalue(PUT | {"side": ["sell", "hold", "buy"], "quantity": [1, 1, -1]})
    assert results["status"].to_list() == ["ok", "error", "error"]
    assert "--column side=" in results["message"][2]


@pytest.mark.parametrize(
    ("cells", "size"),
    [
        ({"Contracts": 3, "Lot Size": 50}, 150),
        ({"Net Position": -3, "Mult": 100}, -300),
        ({"No. of Contracts": 3, "contractSize": "REGULAR"}, 300),
        ({"Long Qty": 2, "Short Qty": 5}, -3),
        ({"side": "short"}, -1),
    ],
)
def test_names_of_sizes(cells, size):
    assert sizes(PUT | cells) == [size]


def test_a_multiplier_is_the_rows_then_the_records_then_the_options_and_never_a_stocks():
    book = book_of(
        {"underlying": "A", "multiplier": 5},
        {"underlying": "A"},
        {"underlying": "B"},
        {"underlying": "A", "type": "stock", "strike": None},
    )
    assert sizes(book, market={"A": WORLD | {"multiplier": 10}, "B": WORLD}, multiplier=100) == [
        5,
        10,
        100,
        1,
    ]


@pytest.mark.parametrize("end", ["", "\n", ",-1"])
def test_a_line_cut_short_is_an_error(end, tmp_path):
    line = ",".join(map(str, PUT.values()))
    text = f"{','.join(PUT)},quantity,multiplier\n{line},-10,100\n{line}{end}"
    results = hf.revalue(saved(tmp_path, text))
    assert results["status"].to_list() == ["ok", "error"]
    assert "cut short" in results["message"][1]


@pytest.mark.parametrize(
    ("header", "cell", "columns", "years"),
    [
        *(("maturity", cell, {}, 0.25) for cell in ("3M", "3 MTH", "3 months")),
        *(("maturity", cell, {}, 30 / 365) for cell in ("30d", "30 DTE")),
        *((header, 30, {}, 30 / 365) for header in ("days", "DTE", "Days to Expiry", "Maturity (days)")),
        ("DTE", 30, {"maturity": "DTE"}, 30 / 365),
        ("Expiry", 30, {"days": "Expiry"}, 30 / 365),
        ("Tenor", "1Y6M", {}, 1.5),
        ("expiry", "2W", {}, 14 / 365),
        ("Maturity (months)", 6, {}, 0.5),
        ("maturity", "30Y", {}, 30),
    ],
)
def test_days_and_tenors(header, cell, columns, years):
    results = hf.revalue({"type": "put", "strike": 100, header: cell, **WORLD}, columns=columns)
    assert results["price"][0] == pytest.approx(fourier(maturity=years), abs=1e-3)


def test_a_stock_needs_only_its_spot():
    results = hf.revalue({"type": "stock", "spot": 80, "quantity": -5}, extras=["d_rate", "implied_vol"])
    assert results.row(0) == ("1", 80, 0, 1, 0, 0, 0, -400, "ok", None, None, 0)
    market = [{"underlying": "A", "spot": 80}, WORLD | {"underlying": "B"}]
    book = {
        "underlying": "A",
        "type": ["stock", "put"],
        "strike": [None, 80],
        "maturity": [None, 1],
        "rate": 0,
    }
    assert hf.revalue(book, market=market)["price"].to_list() == [80, None]


def test_a_future_is_a_call_less_a_put_without_the_discount():
    cells = {"dividend_yield": 0.01, "dividends": "0.2:2|0.7:5", "rate": "0.25:0.02|0.5:0.03"}
    book = book_of(*(cells | {"type": kind} for kind in ("call", "put", "future")))
    call, put, future = hf.revalue(book, tol=1e-6).to_dicts()
    for name in ("price", "delta"):
        assert future[name] == pytest.approx((call[name] - put[name]) * math.exp(0.015), abs=3e-4)


def test_a_futures_derivatives_and_expiry():
    book = {"type": "future", "strike": [None, 90, 90], "expiry": ["2028-01-15"] * 2 + ["2027-01-14"]}
    results = hf.revalue(book, market=FLAT | {"spot": 100}, valuation_date=TODAY, extras=["d_rate"])
    forward = 100 * math.exp(0.05)
    assert results["price"].to_list() == pytest.approx([forward, forward - 90, 0])
    assert results.select("theta_per_year", "d_rate").row(0) == pytest.approx((-0.05 * forward, forward))
    assert results["status"][2] == "expired"


def test_an_asset_class_does_not_turn_an_option_into_a_stock():
    book = {"Asset Class": "Equity", "type": ["call", None, None], "strike": [100, 100, None], "maturity": 1}
    prices = hf.revalue(book, market=FLAT | {"spot": 100})["price"].to_list()
    assert prices == [pytest.approx(black_scholes("call", 100, 100, 1), abs=1e-3), None, 100]


@pytest.mark.parametrize(
    "column", [{"Settlement": "Cash"}, {"Asset Class": "Cash"}, {"Source": ["order", "trade"]}]
)
def test_a_remark_leaves_out_no_position(column):
    book = {"type": "future", "maturity": [1, 1], "spot": 100, "rate": 0} | column
    assert hf.revalue(book)["price"].to_list() == [100, 100]


def test_kept_columns_follow_the_results(tmp_path):
    path = saved(tmp_path, "symbol,Desk,price,lot\nXYZ270618P00105000,rates,7.5,007\n")
    keep = ["Desk", "price", "lot", "strike", "expiry", "underlying"]
    results = hf.revalue(path, market=WORLD, valuation_date=TODAY, keep=keep)
    assert results.columns[10:] == ["Desk", "input_price", *keep[2:]]
    assert results.row(0)[10:] == ("rates", 7.5, "007", 105, "2027-06-18", "XYZ")
    with pytest.raises(hf.InputError, match="a column to keep or group by is 'trader'"):
        hf.revalue(path, market=WORLD, valuation_date=TODAY, keep="trader")

"""Market files, OCC symbols and option chains."""

import json

import pandas as pd
import polars as pl
import pytest

import hocfast as hf
from tests.book.samples import MARKET, MODEL, PARAMETERS, WORLD, fourier, saved

TODAY = "2027-01-15"
BOOK = {"underlying": ["brk.b ", "XYZ"], "type": "put", "strike": 100, "maturity": 0.5}
FLAT = "v0 = 0.04\nkappa = 1.5\nsigma = 0.3\nrho = -0.7\n"
CURVED = {
    "spot": 95,
    "rate": [[0.25, 0.02], [1, 0.03]],
    "dividends": [{"date": "2027-03-29", "amount": 1.5}],
    "model": {"name": "heston", **PARAMETERS, "theta": {"times": [0.2], "values": [0.05, 0.08]}},
}
FILES = {
    "tables.toml": "rate = 0.03\n"
    + FLAT
    + "[BRK.B]\nspot = 95\nrate = { times = [0.25, 1], rates = [0.02, 0.03] }\n"
    "dividends = { 2027-03-29 = 1.5 }\ntheta = '0.2:0.05|0.08'\n[XYZ]\nspot = 100\ntheta = 0.05\n",
    "array.toml": FLAT + "[[underlyings]]\nname = 'BRK.B'\nspot = 95\nrate = '0.25:2%|1:3%'\n"
    "dividends = [[2027-03-29, 1.5]]\ntheta = [[0.2, 0.05], [9, 0.08]]\n"
    "[[underlyings]]\nname = 'XYZ'\nspot = 100\nrate = 0.03\ntheta = 0.05\n",
    "nested.toml": "['BRK.B']\nspot = 95\nrate = '0.25:2%|1:3%'\ndividends = '0.2:1.5'\n"
    f"['BRK.B'.heston]\n{FLAT}theta = '0.2:0.05|0.08'\n[XYZ]\nspot = 100\nrate = 0.03\n"
    f"[XYZ.model]\nname = 'heston'\n[XYZ.model.parameters]\n{FLAT}theta = 0.05\n",
    "keyed.json": json.dumps({"as_of": TODAY, "underlyings": {"BRK.B": CURVED, "XYZ": WORLD}}),
    "listed.json": json.dumps([CURVED | {"underlying": "BRK.B"}, WORLD | {"underlying": "XYZ"}]),
    "german.csv": "Ticker;Spot;Rate;Dividends;V0;Kappa;Theta;Sigma;Rho\n"
    "BRK.B;95;0,25:0,02|15.01.2028:0,03;29.03.2027:1,5;0,04;1,5;0,2:0,05|1:0,08;0,3;-0,7\n"
    "XYZ;100;3%;;0,04;1,5;0,05;0,3;-0,7\n",
}


@pytest.fixture(scope="module")
def objects():
    market = hf.Market(spot=95, rate=hf.ZeroCurve([0.25, 1], [0.02, 0.03]), dividends=[(0.2, 1.5)])
    model = hf.Heston(**PARAMETERS | {"theta": hf.Piecewise([0.2], [0.05, 0.08])})
    return {"BRK.B": (model, market), "XYZ": (MODEL, MARKET)}


@pytest.fixture(scope="module")
def expected(objects):
    put = hf.Option(type="put", strike=100, maturity=0.5)
    return [hf.price(put, *pair).price for pair in objects.values()]


@pytest.mark.parametrize("name", FILES)
def test_each_form_of_market_file(name, tmp_path, expected):
    path = saved(tmp_path, FILES[name], name, "utf-8-sig")
    assert hf.revalue(BOOK, market=path, valuation_date=TODAY)["price"].to_list() == expected


def test_markets_in_memory(objects, expected):
    for market in (objects, {"BRK.B": CURVED, "XYZ": {"spot": 100, "rate": 0.03, "model": MODEL}}):
        assert hf.revalue(BOOK, market=market, valuation_date=TODAY)["price"].to_list() == expected
    columns = {name: [value] for name, value in WORLD.items()} | {"underlying": ["XYZ"]}
    for market in (columns, pl.DataFrame(columns), pd.DataFrame(columns).set_index("underlying")):
        assert hf.revalue(BOOK, market=market)["price"].to_list() == [None, expected[1]]


def test_the_market_comes_first_and_the_book_fills_its_gaps():
    book = BOOK | {
        "spot": [90, 1],
        "rate": 0.01,
        "dividend_yield": 0.02,
        "Theta": -0.31,
        "Rho": 12.5,
        "rho": "x",
    }
    prices = hf.revalue(book, market={"BRK.B": PARAMETERS, "XYZ": WORLD})["price"]
    wanted = [fourier(spot=90, rate=0.01, dividend_yield=0.02), fourier(dividend_yield=0.02)]
    assert prices.to_list() == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([], "underlying is 'brk.b '; expected an underlying that the market file has"),
        ([WORLD | {"rho": -7}], "in the market record of 'BRK.B', rho is -7; expected a correlation"),
        ([WORLD, WORLD | {"spot": 1}], "expected one market record for it"),
        ([WORLD | {"rate": "1:0.02|1:0.03"}], "expected distinct times"),
        ([WORLD | {"rate": {"times": [1, 2], "rates": [0.02]}}], "of one length"),
        (
            [WORLD | {"rate": {"times": [1], "discount_factors": [0.97]}}],
            "a key of rate is 'discount_factors'",
        ),
        ([WORLD | {"dividends": [{"time": 0.1, "percent": 2}]}], "a key of dividends is 'percent'"),
    ],
)
def test_a_bad_record_costs_only_its_rows(records, message):
    market = [WORLD | {"underlying": "XYZ"}, *(record | {"underlying": "BRK.B"} for record in records)]
    results = hf.revalue(BOOK, market=market)
    assert results["status"].to_list() == ["error", "ok"]
    assert message in results["message"][0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.toml", "spot = ", "not valid TOML"),
        ("m.json", "[1, 2]", "a record is 1"),
        ("m.json", json.dumps(WORLD)[:-1] + ', "spot": 5}', "the key is repeated"),
        ("m.json", json.dumps(WORLD | {"dividend_yeild": 0.1}), "expected dividend_yield"),
        ("m.json", json.dumps(WORLD), "would give its spot to BRK.B and XYZ"),
        ("m.csv", "underlying,spot,rate\nXYZ,100,0.03\n", "missing required field: v0, kappa"),
    ],
)
def test_a_market_that_cannot_be_used(name, text, message, tmp_path):
    with pytest.raises(hf.InputError, match=message):
        hf.revalue(BOOK | PARAMETERS, market=saved(tmp_path, text, name))


def test_the_books_decimal_option_does_not_overrule_what_the_market_shows(tmp_path):
    path = saved(tmp_path, ",".join(WORLD) + "\n100.125,0.03,0.04,1.5,0.05,0.3,-0.7\n")
    results = hf.revalue({"type": "P", "strike": "100,000", "maturity": "0,5"}, market=path, decimal="comma")
    assert results["price"][0] == pytest.approx(fourier(spot=100.125), abs=1e-3)


CHAIN = """
Example Fund,Last: 100.00,Change:  -0.25
"Date: January 15, 2027 at 4:15 PM EST",Bid: 99.99,Ask: 100.01,Size: 2*3,"Volume: 1,234,567"
Expiration Date,Calls,Bid,Ask,IV,Delta,Strike,Puts,Bid,Ask,IV,Delta
Fri Jun 18 2027,XYZ270618C00097500,7.1,7.3,0.21,0.63,97.50,XYZ270618P00097500,3.4,3.6,0.21,-0.37
Fri Jun 18 2027,,,,,,105.00,XYZ270618P00105000,7.0,7.2,0.19,-0.58
"""
ONE_SIDED = """contractSymbol,lastTradeDate,strike,lastPrice,inTheMoney,contractSize,currency
XYZ270618C00097500,2027-01-14 15:59:01+00:00,97.5,7.2,True,REGULAR,USD
XYZ270618P00097500,2027-01-13 10:12:44+00:00,97.5,3.5,False,REGULAR,USD
XYZ270618P00105000,2027-01-11 11:30:00+00:00,105.0,7.1,True,REGULAR,USD
"""
SYMBOLS = ["XYZ270618C00097500", "XYZ270618P00097500", "XYZ270618P00105000"]


@pytest.mark.parametrize(
    "text", [CHAIN, ONE_SIDED, "\n".join(["Symbol", *SYMBOLS]), "\n".join(["id", *SYMBOLS])]
)
def test_chains_price_as_exported(text, tmp_path):
    market = {"XYZ": WORLD, "OTHER": WORLD | {"spot": 5}}
    results = hf.revalue(saved(tmp_path, text), market=market, valuation_date=TODAY)
    terms = [("call", 97.5), ("put", 97.5), ("put", 105)]
    assert results["id"].to_list() == SYMBOLS
    wanted = [fourier(type=side, strike=strike, maturity=154 / 365) for side, strike in terms]
    assert results["price"].to_list() == pytest.approx(wanted, abs=1e-3)
    assert (results["position_value"] == results["price"] * (100 if "REGULAR" in text else 1)).all()


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({"symbol": "xyz   270618P00105000"}, "ok"),
        ({"symbol": "XYZ", "type": "P", "strike": 105, "expiry": "2027-06-18"}, "ok"),
        ({"type": "", "strike": None}, "ok"),
        ({"symbol": "GONE261218P00105000"}, "expired"),
        ({"strike": 100}, "error"),
        ({"type": "call"}, "error"),
        ({"expiry": "2027-07-16"}, "error"),
    ],
)
def test_a_symbol_fills_gaps_and_must_agree_with_the_columns(cells, status):
    results = hf.revalue({"symbol": SYMBOLS[2]} | cells, market={"XYZ": WORLD}, valuation_date=TODAY)
    assert results["status"][0] == status
    if status == "ok":
        assert results["price"][0] == pytest.approx(fourier(strike=105, maturity=154 / 365), abs=1e-3)
    if status == "error":
        assert "symbol" in results["message"][0]


def test_a_symbol_settles_the_order_of_day_and_month():
    book = {"symbol": "XYZ270304P00105000", "expiry": ["03/04/2027", "04/03/2027"]}
    prices = hf.revalue(book, market={"XYZ": WORLD}, valuation_date=TODAY)["price"]
    assert prices.to_list() == pytest.approx([fourier(strike=105, maturity=48 / 365)] * 2, abs=1e-3)


def test_tickers_that_look_like_keys():
    market = {name: WORLD | {"spot": spot} for name, spot in (("DATA", 90), ("SPOT", 95), ("S", 100))}
    results = hf.revalue(BOOK | {"underlying": [*market, "SPOTW"]}, market=market)
    assert results["price"][:3].to_list() == pytest.approx([fourier(spot=s) for s in (90, 95, 100)], abs=1e-3)
    assert results["message"][3].endswith("that the market file has, such as SPOT")


def test_a_brokers_own_type_column_can_be_left_out_and_a_stock_line_is_named():
    book = {"Symbol": [SYMBOLS[2], "XYZ"], "Type": "Margin"}
    results = hf.revalue(book, market=WORLD, valuation_date=TODAY, columns={"type": ""})
    assert results["price"][0] == pytest.approx(fourier(strike=105, maturity=154 / 365), abs=1e-3)
    assert results["message"][1].startswith("row 2: symbol is 'XYZ'; expected an OCC symbol")

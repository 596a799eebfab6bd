"""Invented positions in the layouts of brokers, exchanges and vendors, against Black-Scholes."""

import numpy as np
import pytest

import hocfast as hf
from hocfast.book import quotes
from hocfast.tables.reading import Reading
from tests.book.samples import FLAT, TODAY, black_scholes, saved, with_warnings

pytestmark = pytest.mark.filterwarnings("error::hocfast.BookWarning")

MARKET = FLAT | {"ABC": {"spot": 50}, "IDX": {"spot": 4000}}
YEARS = 154 / 365
CALL, PUT = black_scholes("call", 50, 55, YEARS), black_scholes("put", 50, 45, YEARS)
INDEX = [black_scholes(kind, 4000, 4100, YEARS) for kind in ("call", "put")]
HELD = [-300 * CALL, 200 * PUT, 120 * 50]

IB_ACTIVITY = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 15, 2027"
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,ABC 18JUN27 55 C,-3,100,1,1.2,-360
Open Positions,Data,Lot,Equity and Index Options,USD,ABC 18JUN27 55 C,-1,,1,1.2,-120
Open Positions,Data,Lot,Equity and Index Options,USD,ABC 18JUN27 55 C,-2,,1,1.2,-240
Open Positions,Data,Summary,Equity and Index Options,USD,ABC 18JUN27 45 P,2,100,1,0.5,100
Open Positions,Total,,Equity and Index Options,USD,,,,,,-260
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,ABC,120,1,40,50,6000
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Equity and Index Options,USD,ABC 18JUN27 55 C,"2027-01-04, 10:00:00",-3,1
Financial Instrument Information,Header,Asset Category,Symbol,Description,Underlying,Multiplier,Expiry,Type,Strike
Financial Instrument Information,Data,Equity and Index Options,ABC   270618C00055000,ABC 18JUN27 55 C,ABC,100,2027-06-18,C,55
"""  # noqa: E501
IB_FLEX = """AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,Quantity,MarkPrice,LevelOfDetail
OPT,ABC   270618C00055000,ABC,100,55,20270618,C,-3,1.2,SUMMARY
OPT,ABC   270618C00055000,ABC,100,55,20270618,C,-3,1.2,LOT
OPT,ABC   270618P00045000,ABC,100,45,20270618,P,2,0.5,SUMMARY
STK,ABC,,1,,,,120,50,SUMMARY
AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,TradeDate,Quantity,LevelOfDetail
OPT,ABC   270618C00055000,ABC,100,55,20270618,C,20270104,-3,EXECUTION
"""
WORKSTATION = """Financial Instrument,Position,Avg Price,Last,Market Value,Delta,
ABC Jun18'27 55 CALL,-3,1.00,C1.20,-360,0.3,
ABC Jun18'27 45 PUT @SMART,2,1.00,C0.50,100,-0.2,
ABC,120,40,50,"6,000",1,
"""
SCHWAB = """"Positions for account Individual as of 06:00 PM ET, 01/15/2027"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Dividend Yield","Security Type",
"ABC 06/18/2027 55.00 C","CALL ABC CORP $55 EXP 06/18/27","-3","$1.20","-$360.00","--","Option",
"ABC 06/18/2027 45.00 P","PUT ABC CORP $45 EXP 06/18/27","2","$0.50","$100.00","--","Option",
"ABC","ABC CORP","120","$50.00","$6,000.00","1.2%","Equity",
"Cash & Cash Investments","--","--","--","$900.00","--","Cash and Money Market",
"Account Total","--","--","--","$6,640.00","--","--",
"""
FIDELITY = """Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type
Individual, -ABC270618C55,ABC JUN 18 2027 $55 CALL,-3,$1.20,+$0.10,-$360.00,Margin,
Individual, -ABC270618P45,ABC JUN 18 2027 $45 PUT,2,$0.50,-$0.10,$100.00,Cash,
Individual,ABC,ABC CORP COM,120,$50.00,+$0.30,$6000.00,Cash,
Individual,MONEY**,HELD IN MONEY MARKET,,,,$900.00,Cash,
Individual,Pending Activity,,,,,$12.00,

"The data in this file is for information only."
"""
TASTYTRADE = """Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,Delta,Theta
A1,ABC   270618C00055000,OPTION,-3,"Jun 18, 2027",154d,55,CALL,50,-0.3,1.1
A1,ABC   270618P00045000,OPTION,2,"Jun 18, 2027",154d,45,PUT,50,-0.2,-0.7
A1,ABC,STOCK,120,,,,,50,1,
"""
TASTYTRADE_HISTORY = """Date,Type,Action,Symbol,Instrument Type,Quantity,Multiplier,Root Symbol,Underlying Symbol,\
Expiration Date,Strike Price,Call or Put
2027-01-04T10:00:00-0500,Trade,SELL_TO_OPEN,ABC   270618C00055000,Equity Option,3,100,ABC,ABC,6/18/27,55,CALL
2027-01-04T10:00:00-0500,Trade,BUY_TO_OPEN,ABC   270618P00045000,Equity Option,2,100,ABC,ABC,6/18/27,45,PUT
2027-01-04T10:00:00-0500,Trade,BUY_TO_OPEN,ABC,Equity,120,1,,,,,
2027-01-02T10:00:00-0500,Money Movement,,,,0,,,,,,
"""
UNLABELLED_LOTS = """Symbol,Qty,Cost
ABC Jun 18 '27 $55 Call,-3,1.1
01/04/2027,-1,1.0
01/05/2027,-2,1.2
ABC Jun 18 '27 $45 Put,2,0.6
ABC,120,40
"""
SECTIONS = """Options
Symbol,Qty,Mark
.ABC270618C55,-3,1.2
.ABC270618P45,2,0.5

Equities
Symbol,Description,Qty,Mark
ABC,ABC CORP,120,50

Trade History
Exec Time,Side,Qty,Symbol,Price
1/4/27 10:00:00,SELL,-3,.ABC270618C55,1.1
"""
OPTIONMETRICS = """secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility,ticker,exercise_style
1,2027/01/15,2027/06/18,C,4100000,190,194,0.2,IDX,E
1,2027/01/15,2027/06/18,P,4100000,205,209,0.2,IDX,E
"""
BHAVCOPY = """INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,OPEN,CLOSE,SETTLE_PR,CONTRACTS,OPEN_INT,TIMESTAMP,
OPTIDX,IDX,18-Jun-2027,4100,CE,190,192,192,5310,100,15-JAN-2027,
OPTIDX,IDX,18-Jun-2027,4100,PE,205,207,207,870,100,15-JAN-2027,
FUTIDX,IDX,18-Jun-2027,0,XX,4080,4085,4085,990,100,15-JAN-2027,
"""
NEW_BHAVCOPY = """TradDt,FinInstrmTp,TckrSymb,XpryDt,StrkPric,OptnTp,FinInstrmNm,ClsPric,UndrlygPric,NewBrdLotQty
2027-01-15,IDO,IDX,2027-06-18,4100,CE,IDX27JUN4100CE,192,4000,75
2027-01-15,IDF,IDX,2027-06-18,,,IDX27JUNFUT,4085,4000,75
"""
OLD_CBOE = """IDX (AN INDEX),4000.00,+3.00,
Jan 15 2027 @ 14:00 ET,
Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,
27 Jun 4100.00 (IDX2718F4100-E),0.0,0.0,190.00,194.00,0,0,27 Jun 4100.00 (IDX2718R4100-E),0.0,0.0,205.00,209.00,0,0,
"""
FORWARD = 4000 * np.exp(0.05 * YEARS)
EXPORTS = {
    "IB activity": (IB_ACTIVITY, None, HELD),
    "IB Flex": (IB_FLEX, None, HELD),
    "Trader Workstation": (WORKSTATION, 100, HELD),
    "Schwab": (SCHWAB, 100, HELD),
    "Fidelity": (FIDELITY, 100, HELD),
    "tastytrade": (TASTYTRADE, 100, HELD),
    "tastytrade history": (TASTYTRADE_HISTORY, None, HELD),
    "unlabelled lots": (UNLABELLED_LOTS, 100, HELD),
    "sections": (SECTIONS, 100, HELD),
    "OptionMetrics": (OPTIONMETRICS, None, INDEX),
    "bhavcopy": (BHAVCOPY, None, [*INDEX, FORWARD]),
    "new bhavcopy": (NEW_BHAVCOPY, None, [75 * INDEX[0], 75 * FORWARD]),
    "old Cboe": (OLD_CBOE, None, INDEX),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_valued_as_it_is(name, tmp_path):
    text, multiplier, expected = EXPORTS[name]
    results = hf.revalue(saved(tmp_path, text), market=MARKET, valuation_date=TODAY, multiplier=multiplier)
    assert results["position_value"].to_list() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", [name for name, (_, multiplier, _) in EXPORTS.items() if multiplier])
def test_listed_options_with_no_multiplier_stay_at_1_with_a_warning(name, tmp_path):
    path = saved(tmp_path, EXPORTS[name][0])
    results, (warning,) = with_warnings(hf.revalue, path, market=MARKET, valuation_date=TODAY)
    assert results["position_value"].to_list() == pytest.approx([-3 * CALL, 2 * PUT, 6000], rel=1e-3)
    assert "rows 1, 2: no multiplier is stated" in warning
    assert "--multiplier" in warning


DERIBIT = """instrument_name,underlying,option_type,strike,expiry_datetime,mark_price,currency,index_price
BTC-15JAN27-60000-C,60000.0,call,60000.0,2027-01-15T08:00:00+00:00,0.0023,BTC,60000.0
BTC-16JAN27-60000-C,60010.0,call,60000.0,2027-01-16T08:00:00+00:00,0.0048,BTC,60000.0
"""


@pytest.mark.parametrize("now", ["2027-01-15T01:00:00", "2027-01-14 20:00 EST"])
def test_times_of_day_count_when_both_dates_have_one(now, tmp_path):
    prices = hf.revalue(saved(tmp_path, DERIBIT), market=FLAT, valuation_date=now, tol=1e-7)["price"]
    expected = [black_scholes("call", 60_000, 60_000, hours / 24 / 365) for hours in (7, 31)]
    assert prices.to_list() == pytest.approx(expected, abs=6e-3)


def test_the_hours_of_the_last_day_are_not_dropped_silently(tmp_path):
    _, (warning,) = with_warnings(hf.revalue, saved(tmp_path, DERIBIT), market=FLAT, valuation_date=TODAY)
    assert "row 1: the expiry is today at a stated time" in warning


@pytest.mark.parametrize("columns", [{}, {"type": "#3", "maturity": "Maturity (Year)"}])
def test_cells_show_what_a_column_is(columns, tmp_path):
    text = "Name,Type,Put/Call,Maturity (Day),Maturity (Year),Strike\nx,AMERICAN,Put,365,1.0,100\n"
    price = hf.revalue(saved(tmp_path, text), market=FLAT | {"spot": 100}, columns=columns)["price"][0]
    assert price == pytest.approx(6.0904, abs=5e-3)  # by a binomial tree; the European is 5.5735


def test_a_column_whose_cells_do_not_fit_its_header_gives_way(tmp_path):
    text = "Type,Strike,Spot,TTM,CP\nC,4100,4000,154d,1\nP,4100,4000,154d,-1\n"
    assert hf.revalue(saved(tmp_path, text), market=FLAT)["price"].to_list() == pytest.approx(INDEX, abs=0.04)


@pytest.mark.parametrize(
    "symbol",
    [
        *("ABC US 06/18/27 C55 Equity", "ABC 6/18/27 C55", ".ABC270618C55", "-ABC270618C55", "ABC_061827C55"),
        *("O:ABC270618C00055000", "abc 06/18/2027 55.00 c", "ABC 18JUN27 55 C", "US.ABC270618C55000"),
        *("ABC Jun18'27 55 CALL", "ABC Jun 18 2027 55 Call", "ABC18Jun27C55.00", "ABC 2027-06-18 55 C"),
    ],
)
def test_spellings_of_a_symbol(symbol):
    results = hf.revalue({"symbol": symbol}, market=MARKET, valuation_date=TODAY)
    assert results["price"][0] == pytest.approx(CALL, abs=6e-4)


@pytest.mark.parametrize("cells", [{}, {"underlying": "SPX"}, {"underlying": "^SPX"}, {"underlying": "SPXW"}])
def test_a_weekly_root_takes_its_index_record_before_a_nameless_one(cells):
    market = [FLAT | {"underlying": "SPX", "spot": 50}, FLAT | {"spot": 70}]
    results = hf.revalue({"symbol": "SPXW270618C00055000"} | cells, market=market, valuation_date=TODAY)
    assert results["price"][0] == pytest.approx(CALL, abs=6e-4)


@pytest.mark.parametrize("market", [MARKET, FLAT | {"spot": 50}, None])
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"symbol": "IDX270618C00055000", "underlying": "ABC"}, "expected IDX, as in the symbol"),
        ({"symbol": "ABC1270618C00055000", "underlying": "ABC"}, "root ABC1 is adjusted"),
        ({"symbol": "ABC1  270618C00055000"}, "root ABC1 is adjusted"),
    ],
)
def test_a_root_that_is_not_the_underlying_is_an_error(cells, cause, market):
    results = hf.revalue(FLAT | {"spot": 50} | cells, market=market, valuation_date=TODAY)
    assert cause in results["message"][0]


def test_an_adjusted_root_is_priced_from_its_own_record():
    book = {"symbol": "ABC1270618C00055000", "underlying": "ABC"}
    results = hf.revalue(book, market=MARKET | {"ABC1": {"spot": 60}}, valuation_date=TODAY)
    assert results["price"][0] == pytest.approx(black_scholes("call", 60, 55, YEARS), abs=6e-4)


@pytest.mark.parametrize(
    "line",
    ["ABC,CALL ABC JUN 27 55,3", "ABC,ABC 18/06/27 55,3", "ABC,ABC CORP,", "ABC-18JUN27,in dollars,10000"],
)
def test_a_row_that_only_looks_like_a_hedge_is_an_error(line, tmp_path):
    path = saved(tmp_path, f"Symbol,Description,Qty\n.ABC270618C55,,1\n{line}\n")
    results = hf.revalue(path, market=MARKET, valuation_date=TODAY, multiplier=100)
    assert results["status"].to_list() == ["ok", "error"]


def test_a_section_is_not_dropped_silently_for_its_header(tmp_path):
    path = saved(tmp_path, SECTIONS.replace("Description,Qty", "Description,Bestand"))
    _, (warning,) = with_warnings(hf.revalue, path, market=MARKET, valuation_date=TODAY, multiplier=100)
    assert "the section 'Equities' has no column of quantities" in warning


def test_quotes_have_each_sides_prices_and_the_exports_spot_and_date(tmp_path):
    found = quotes.load(saved(tmp_path, OLD_CBOE), None, Reading())
    assert str(found.quoted_on).startswith("2027-01-15 14:00")
    assert (found.calls.tolist(), found.maturities.tolist()) == ([True, False], [YEARS] * 2)
    amounts = [found.amounts[name].tolist() for name in ("bid", "ask", "spot")]
    assert amounts == [[190, 205], [194, 209], [4000, 4000]]

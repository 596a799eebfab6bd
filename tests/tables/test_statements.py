"""Invented statements and spreadsheets in which a size, a sign or a style is easily misread."""

import pytest

import hocfast as hf
from tests.book.samples import TODAY, saved, with_warnings
from tests.tables.test_exports import CALL, HELD, MARKET, PUT

THINKORSWIM = """Account Statement for 123 since 1/1/27 through 1/15/27

Account Order History
Notes,,Time Placed,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,PRICE,,TIF,Status
,,1/4/27 10:00:00,SINGLE,SELL,-3,TO OPEN,ABC,18 JUN 27,55,CALL,1.00,LMT,DAY,FILLED

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Net Price,Order Type
,1/4/27 10:00:00,SINGLE,SELL,-3,TO OPEN,ABC,18 JUN 27,55,CALL,1.00,1.00,LMT

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
ABC,ABC CORP COM,+120,40,50,"$6,000.00"
,OVERALL TOTALS,,,,"$6,000.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
ABC,ABC270618C55,18 JUN 27,55,CALL,-3,1.00,1.2,($360.00)
ABC,ABC270618P45,18 JUN 27,45,PUT,+2,1.00,.5,$100.00
,OVERALL TOTALS,,,,,,,($260.00)

Profits and Losses
Symbol,Description,P/L Open,P/L %,Mark Value
ABC,ABC CORP COM,$1.00,+1.00%,$5740.00
"""
ETRADE = """Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Quantity,Price Paid $,Value $
ABC Jun 18 '27 $55 Call,1.2,-3,1.0,-360
ABC Jun 18 '27 $45 Put,.5,2,1.0,100
ABC,50,120,40,6000
CASH,,,,1000.00,
TOTAL,,,,6740,

Generated at Jan 15 2027 04:00 PM ET
"""
ROBINHOOD = """Activity Date,Instrument,Description,Trans Code,Quantity,Price,Amount
1/4/2027,ABC,ABC 6/18/2027 Call $55.00,STO,3,$1.00,$299.90
1/4/2027,ABC,ABC 6/18/2027 Put $45.00,BTO,2,$1.00,($200.00)
1/4/2027,ABC,"ABC Corp
CUSIP: 000000000",Buy,120,$40.00,"($4,800.00)"
1/3/2027,,ACH Deposit,ACH,,,"$5,000.00"
1/3/2027,ABC,Cash Div,CDIV,,,$5.00
""
,,,,,,,For information only.
"""
FIDELITY_HISTORY = """Run Date,Action,Symbol,Type,Quantity,Amount ($)
01/04/2027,YOU SOLD OPENING TRANSACTION CALL (ABC), -ABC270618C55,Margin,-3,298
01/04/2027,YOU BOUGHT OPENING TRANSACTION PUT (ABC), -ABC270618P45,Margin,2,-101
01/04/2027,YOU BOUGHT ABC CORP (ABC),ABC,Cash,120,-4800
"""
SAXO = """Instrument,L/S,Amount,Currency,Expiry,Strike,Call/Put,Symbol,Asset type
ABC Corp Jun2027 55 C,Short,-3,USD,18-Jun-2027,55,Call,ABC/18M27C55:xcbf,StockOption
ABC Corp Jun2027 45 P,Long,2,USD,18-Jun-2027,45,Put,ABC/18M27P45:xcbf,StockOption
ABC Corp,Long,120,USD,,,,ABC:xnas,Stock
"""
DEGIRO = """Product,Symbol/ISIN,Amount,Closing,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,"100,00"
ABC C55.00 18JUN27,NLEN00000001,-3,"1,20","-360,00"
ABC P45.00 18JUN27,NLEN00000002,2,"0,50","100,00"
"""
GERMAN = """Basiswert;Typ;Basispreis;Fälligkeit;Anzahl;Kauf/Verkauf;Kontraktgröße;Ausübungsart;Währung
ABC;Call;55,00;18.06.2027;3;V;100;Europäisch;EUR
ABC;Put;45,00;18. Juni 2027;2;Kauf;100;Europäisch;EUR
ABC;Aktie;;;120;K;;;EUR
"""
FRENCH = """Sous-jacent;Type;Prix d'exercice;Échéance;Quantité;Sens;Quotité;Style
ABC;Call;55,00;18/06/2027;3;V;100;Européenne
ABC;Put;45,00;18 juin 2027;2;A;100;Européenne
"""
CLEARING = """Underlying,Call/Put,Expiry,Exercise Price,Long,Short,Trading Unit
ABC,C,2027-06-18,55,0,3,100
ABC,P,2027-06-18,45,2,0,100
"""
BLOOMBERG = """Security,POSITION,OPT_CONT_SIZE
ABC US 06/18/27 C55 Equity,-3,100
ABC US 06/18/27 P45 Equity,2,100
"""
TWO_SYMBOLS = """Ticker,Option Symbol,Asset Class,Qty
ABC,ABC270618C00055000,Option,-3
ABC,ABC270618P00045000,Option,2
ABC,,Stock,120
"""
CLOSED = """Open positions
Symbol,Qty
.ABC270618C55,-3

Page 2
Symbol,Qty
.ABC270618P45,2

Closed positions
Symbol,Qty
.ABC270618P40,9
"""
STATEMENTS = {
    "thinkorswim": (THINKORSWIM, 100, [HELD[2], *HELD[:2]]),
    "E*TRADE": (ETRADE, 100, HELD),
    "Robinhood": (ROBINHOOD, 100, HELD),
    "Fidelity history": (FIDELITY_HISTORY, 100, HELD),
    "Saxo": (SAXO, 100, HELD),
    "Degiro": (DEGIRO, 100, HELD[:2]),
    "German": (GERMAN, None, HELD),
    "French": (FRENCH, None, HELD[:2]),
    "clearing house": (CLEARING, None, HELD[:2]),
    "Bloomberg": (BLOOMBERG, None, HELD[:2]),
    "two columns of symbols": (TWO_SYMBOLS, 100, HELD),
    "closed positions": (CLOSED, 100, HELD[:2]),
}
TERMS = {"underlying": "ABC", "type": ["call", "put"], "strike": [55, 45], "expiry": "2027-06-18"}


def valued(book, **options):
    return with_warnings(hf.revalue, book, market=MARKET, valuation_date=TODAY, **options)


@pytest.mark.parametrize("name", STATEMENTS)
def test_a_statement_is_valued_as_it_is(name, tmp_path):
    text, multiplier, expected = STATEMENTS[name]
    results, warnings = valued(saved(tmp_path, text), multiplier=multiplier)
    assert results["position_value"].to_list() == pytest.approx(expected, abs=0.2)
    assert not warnings


@pytest.mark.parametrize(
    "column",
    [
        {"Settlement Type": "AM"},
        {"Expiration Type": "A"},
        {"Account Type": "B"},
        {"Duration": ["Short", "Long"]},
        {"Delta Exposure": ["Long", "Short"]},
        {"Report Date": "2027-01-15"},
        {"Close Date": ["2027-01-14", "2027-01-13"]},
        {"Bought": [1.25, 0.5]},
        {"Root": ["ABC", "ABCW"]},
    ],
    ids=str,
)
def test_a_column_about_something_else_changes_nothing(column):
    results, warnings = valued(TERMS | {"qty": [3, 2]} | column)
    assert results["position_value"].to_list() == pytest.approx([3 * CALL, 2 * PUT], abs=2e-3)
    assert not warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"qty": [3, 2], "Short?": ["Y", "N"]},
        {"qty": [3, 2], "short": [1, 0]},
        {"qty": [3, 2], "Written": [True, False]},
        {"qty": [3, 2], "Trade Type": "S"},
        {"qty": [3, 2], "Strategy": ["Covered Call", "Long Put"]},
        {"qty": [3, 2], "Position": ["3 Short", "2 Long"]},
        {"qty": [3, 2], "Notes": ["short", None]},
        {"qty": [3, 2], "Ticket": ["SELL 3 JUN 55", "BUY 2 JUN 45"]},
        {"qty": [3, 2], "Instrument Type": ["Option", "Barrier Option"]},
        {"type": "put", "strike": 45, "Pos": [1, 2, 3, 4]},
        {"qty": [3, 2], "Early Exercise": "Yes"},
        {"qty": [3, 2], "Quotité": 100},
        {"qty": [3, 2], "Close Date": [None, "2027-01-08"]},
        {"qty": [3, 2], "Report Date": ["2027-01-14", "2027-01-15"]},
        {"side": ["sell", "buy"], "Volume": [3, 2]},
        {"multiplier": 100, "Shares": [-300, 200]},
        {"qty": [3, 120], "type": ["call", "stock"], "strike": [55, None], "Lot Size": 100},
    ],
    ids=lambda columns: list(columns)[-1],
)
def test_a_column_that_may_change_a_value_is_named(columns):
    _, (warning,) = valued(TERMS | columns)
    assert repr(list(columns)[-1]) in warning
    assert "error" in valued(TERMS | columns, strict=True)[0]["status"]


def test_a_title_that_says_short_needs_signs(tmp_path):
    text = "Long positions\nSymbol,Qty\n.ABC270618P45,2\n\nShort positions\nSymbol,Qty\n.ABC270618C55,{}\n"
    _, (warning,) = valued(saved(tmp_path, text.format(3)), multiplier=100)
    assert "'Short positions'" in warning
    results, warnings = valued(saved(tmp_path, text.format(-3)), multiplier=100)
    assert results["position_value"].to_list() == pytest.approx([HELD[1], HELD[0]], abs=0.2)
    assert not warnings


def test_an_adjusted_option_of_optionmetrics_has_no_price(tmp_path):
    text = "ticker,exdate,cp_flag,strike_price,ss_flag\nABC,20270618,P,45000,0\nABC,20270618,P,45000,1\n"
    results, _ = valued(saved(tmp_path, text))
    assert results["price"].to_list() == [pytest.approx(PUT, abs=5e-4), None]
    assert "adjusted" in results["message"][1]


@pytest.mark.parametrize(
    "column",
    [
        {"root": ["ABC1", "ABC"]},
        {"Description": ["ABC1 06/18/2027 55.00 C", "ABC 06/18/2027 45.00 P"]},
        {"Local Symbol": ["ABC1  270618C00055000", "ABC   270618P00045000"]},
    ],
    ids=lambda column: next(iter(column)),
)
def test_an_adjusted_root_is_seen_beside_the_terms(column):
    results, _ = valued(TERMS | column)
    assert results["price"].to_list() == [None, pytest.approx(PUT, abs=5e-4)]
    assert "ABC1 is adjusted" in results["message"][0]


@pytest.mark.parametrize(
    ("columns", "sizes"),
    [
        ({"Position": [1, 2, 3], "Contracts": [-5, 4, 9]}, [-5, 4, 9]),
        ({"Quantity": None, "Position": [-5, 4, 9]}, [-5, 4, 9]),
        ({"Bid": 0.5, "Size": [40, 7, 12]}, [1, 1, 1]),
    ],
)
def test_the_quantity_is_the_column_that_counts_contracts(columns, sizes):
    results, warnings = valued(TERMS | {"type": "put", "strike": [45] * 3} | columns)
    assert results["position_value"].to_list() == pytest.approx([size * PUT for size in sizes], abs=5e-3)
    assert not warnings


def test_a_stock_needs_no_multiplier():
    book = {"underlying": "ABC", "type": "stock", "qty": 120, "multiplier": "--"}
    assert valued(book)[0]["position_value"].to_list() == [6000]


def test_a_flat_position_needs_no_side():
    results, _ = valued(TERMS | {"size": [3, 0], "direction": ["sell", "zero"]})
    assert results["position_value"].to_list() == pytest.approx([-3 * CALL, 0], abs=2e-3)

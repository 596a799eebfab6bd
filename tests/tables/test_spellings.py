"""A file as people save it gives the result of the clean one, or an error that names what settles it."""

import datetime

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hocfast as hf
from hocfast.tables.parsing import dates, numerals
from tests.book.samples import saved

TODAY = "2027-01-15"
CLEAN = """id,type,strike,expiry,quantity,spot,rate,v0,kappa,theta,sigma,rho
007,call,1250,2027-06-18,-1500,1234.5,0.029,0.04,1.125,0.05,0.3,-0.7
Zoë,put,1200.5,2027-03-04,20,1234.5,0.029,0.04,1.125,0.05,0.3,-0.7
"""
HEADER, FIRST, SECOND = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MODEL = {"v0": 0.04, "kappa": 1.125, "theta": 0.05, "sigma": 0.3, "rho": -0.7}
MARKET = {"spot": 1234.5, "rate": 0.029, **MODEL}


def priced(path, **options):
    return hf.revalue(path, valuation_date=TODAY, **options)


@pytest.fixture(scope="module")
def clean():
    columns = {
        "id": ["007", "Zoë"],
        "type": ["call", "put"],
        "strike": [1250, 1200.5],
        "quantity": [-1500, 20],
    }
    return hf.revalue(columns | {"maturity": [154 / 365, 48 / 365]} | MARKET)


def with_dates(first, second):
    return CLEAN.replace("2027-03-04", second).replace("2027-06-18", first)


SPELLINGS = {
    "clean": CLEAN,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "points for thousands": GERMAN.replace("1250", "1.250").replace("1234", "1.234").replace("1500", "1.500"),
    "spaces for thousands": GERMAN.replace("1250", "1\u202f250").replace("1234", "1\u00a0234"),
    "commas for thousands": CLEAN.replace("1250", '"1,250"').replace("-1500", '"(1,500)"'),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.splitlines()),
    "currency": CLEAN.replace("1250", "$1250.00"),
    "currency code": CLEAN.replace("1250", "1250 USD").replace("1200.5", "EUR 1200.5"),
    "east asian dates": with_dates("2027年6月18日", "2027년 3월 4일"),
    "null padding": CLEAN.replace("Zoë", "Zoë\0\0").replace("put", "put\0"),
    "percent": CLEAN.replace("0.029", "2.9 %"),
    "percent header": CLEAN.replace("rate", "Rate (%)").replace("0.029", "2.9"),
    "unicode minus": CLEAN.replace(",-", ",−"),
    "padding": CLEAN.replace(",", " , "),
    "spaces before quotes": CLEAN.replace(",call", ', "call"').replace(",put", ', "put"'),
    "case": CLEAN.replace(HEADER, HEADER.upper()).replace("call", "C").replace("put", " Put"),
    "synonyms": CLEAN.replace(
        "id,type,strike,expiry,quantity", "Trade ID,Put/Call,Strike Price,Expiration Date,Qty"
    ),
    "titles": 'Positions; by strike\n"As of January 15, 2027",type\n\n' + CLEAN,
    "empty rows": f"\n{HEADER}\n\n{FIRST}\n,,,,\n  \n{SECOND}\n\n",
    "header again": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\n",
    "trailing delimiters": f"{HEADER}\n{FIRST},\n{SECOND},,\n",
    "remarks": f'{HEADER},note,note\n{FIRST},"a ""b"",\nc",\n{SECOND},x,y\n',
    "stray quote": f'{HEADER},note\n{FIRST},5" wide\n{SECOND},"open\n',
    "wrapped header": CLEAN.replace("strike", '"Strike\r\nPrice"').replace("quantity", '"\nQty"'),
    "textbook letters": CLEAN.replace("strike", "K").replace("spot,rate", "S,r").replace("sigma", "xi"),
    "comments and totals": f"{HEADER}\n# index\n{FIRST}\nSubtotal,,,,-1500\n{SECOND}\n,Total,2450.5,,-1480\n",
    "day first": with_dates("18/06/2027", "04/03/2027"),
    "month first": with_dates("6/18/27", "3/4/27"),
    "month names": with_dates("18-Jun-27", '"March 4, 2027"'),
    "excel serials": with_dates("46556", "46450"),
    "compact dates": with_dates("20270618", "20270304"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(name, tmp_path, clean):
    assert priced(saved(tmp_path, SPELLINGS[name])).equals(clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path, clean):
    assert priced(saved(tmp_path, CLEAN, encoding=encoding)).equals(clean)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Сделка", "cp1251"), ("期权交易", "gbk"), ("オプション", "cp932")]
)
def test_another_code_page_is_asked_for(name, encoding, tmp_path):
    path = saved(tmp_path, CLEAN.replace("Zoë", name), encoding=encoding)
    with pytest.raises(hf.InputError, match="--encoding"):
        priced(path)
    assert priced(path, encoding=encoding)["id"][1] == name


def test_a_stray_byte_does_not_garble_utf8(tmp_path):
    path = tmp_path / "book.csv"
    path.write_bytes(CLEAN.replace("Zoë", "Zoë Müller").encode().replace(b"007", b"\xe9"))
    assert priced(path)["id"].to_list() == ["é", "Zoë Müller"]


@pytest.mark.parametrize("name", [" padded ", "1e5", "NA", "0.10", "=1+1"])
def test_an_id_is_kept_exactly(name, tmp_path):
    assert priced(saved(tmp_path, CLEAN.replace("007", name).replace("Zoë", "")))["id"].to_list() == [
        name,
        "2",
    ]


def test_dates_that_nothing_settles(tmp_path):
    path = saved(tmp_path, with_dates("03/04/2027", "05/06/2027"))
    with pytest.raises(hf.InputError, match=r"'03/04/2027', which is ambiguous.*--date-order"):
        priced(path)
    for order, expiries in {"dmy": ("2027-04-03", "2027-06-05"), "mdy": ("2027-03-04", "2027-05-06")}.items():
        assert priced(path, date_order=order).equals(
            priced(saved(tmp_path, with_dates(*expiries), "iso.csv"))
        )


def test_a_short_date_is_not_taken_for_expired_when_its_year_may_come_first(tmp_path, clean):
    path = saved(tmp_path, with_dates("27-06-18", "27-03-04"))
    with pytest.raises(hf.InputError, match=r"year may come first.*--date-order ymd"):
        priced(path)
    assert priced(path, date_order="ymd").equals(clean)
    assert set(priced(path, date_order="dmy")["status"]) == {"expired"}
    assert priced(saved(tmp_path, with_dates("30/06/27", "18/12/26")))["status"].to_list() == [
        "ok",
        "expired",
    ]


def test_dates_that_contradict_each_other_or_the_option(tmp_path):
    path = saved(
        tmp_path, with_dates("18/06/2027", "06/18/2027") + SECOND.replace("2027-03-04", "03/04/2027")
    )
    assert priced(path)["status"].to_list() == ["ok", "ok", "error"]
    assert priced(path, date_order="mdy")["status"].to_list() == ["error", "ok", "ok"]


@pytest.mark.parametrize(
    ("line", "mark"),
    [('C,"1,250",1', "point"), ("C;1,250;1", "point"), ("C;1.250;1", "comma"), ("C\t1.250\t1", "comma")],
)
def test_a_number_that_nothing_settles(line, mark, tmp_path):
    path = saved(tmp_path, line[1].join(["type", "strike", "maturity"]) + "\n" + line)
    with pytest.raises(hf.InputError, match=r"250', which is ambiguous.*--decimal"):
        priced(path, market=MARKET)
    expected = hf.revalue({"type": "call", "strike": 1250, "maturity": 1}, market=MARKET)
    assert priced(path, market=MARKET, decimal=mark).equals(expected)


def test_one_decimal_comma_does_not_turn_other_points_into_thousands(tmp_path, clean):
    assert priced(saved(tmp_path, CLEAN.replace("1200.5", '"1200,5"'))).equals(clean)


@pytest.mark.parametrize(("repeat", "choice"), [("strike", "#3"), ("Strike Price", "strike")])
def test_a_repeated_column(repeat, choice, tmp_path, clean):
    path = saved(tmp_path, f"{HEADER},{repeat}\n{FIRST},1\n{SECOND},2\n")
    with pytest.raises(hf.InputError, match=r"strike is repeated.*--column"):
        priced(path)
    assert priced(path, columns={"strike": choice}).equals(clean)


def test_a_column_with_another_name(tmp_path, clean):
    path = saved(tmp_path, CLEAN.replace("strike", "Basispreis"))
    with pytest.raises(
        hf.InputError, match="missing required column: strike; not read: 'Basispreis'; --column"
    ):
        priced(path)
    assert priced(path, columns={"strike": "basispreis"}).equals(clean)


@pytest.mark.parametrize(
    ("field", "header"),
    [
        ("exercise", "Ex Style"),
        ("exercise", "Amer/Euro"),
        ("barrier", "KO Level"),
        ("barrier_type", "Knock Out"),
    ],
)
def test_headers_of_exotic_terms(field, header):
    row = {"type": "P", "strike": 1250, "maturity": 0.1, **MARKET}
    terms = {"exercise": "american", "barrier_type": "up-and-out", "barrier": 1300}
    renamed = {header if name == field else name: value for name, value in terms.items()}
    assert hf.revalue(row | renamed).equals(hf.revalue(row | terms))


def test_a_two_digit_year_from_70_is_in_the_last_century():
    assert [dates.readings(f"18 Jun '{year}").popitem()[1].year for year in (69, 70, 99)] == [
        2069,
        1970,
        1999,
    ]


@pytest.mark.parametrize("value", ["soon", 0.5])
def test_a_valuation_date_must_be_a_date(value, tmp_path):
    with pytest.raises(hf.InputError, match=r"valuation_date is .*; expected a date such as"):
        hf.revalue(saved(tmp_path, CLEAN), valuation_date=value)


def test_a_row_whose_cells_slipped_is_not_priced(tmp_path):
    results = priced(saved(tmp_path, "type,maturity,strike\ncall,1,1,250\ncall,1,1250\n"), market=MARKET)
    assert results["status"].to_list() == ["error", "ok"]
    assert "more cells than the header's 3" in results["message"][0]


@pytest.mark.parametrize("end", ["\n", ",\r\n"])
def test_a_slip_into_an_empty_last_column_is_not_priced(end, tmp_path):
    lines = ["type,maturity,strike,quantity,note", "C,1,1250,1,500,", 'C,1,"1,250.0",500,', "C,1,100,500,"]
    results = priced(saved(tmp_path, end.join([*lines, ""])), market=MARKET)
    assert results["status"].to_list() == ["error", "ok", "ok"]


def test_a_trade_called_total_is_kept_and_a_null_byte_spoils_only_its_cell(tmp_path):
    text = CLEAN.replace("007", "Total") + FIRST.replace("1250", "12\x0050")
    assert priced(saved(tmp_path, text))["status"].to_list() == ["ok", "ok", "error"]


def test_q_is_the_dividend_yield_only_beside_r():
    row = {"type": "C", "strike": 1250, "maturity": 1, "spot": 1234.5, **MODEL}
    assert hf.revalue(row | {"r": 0.03, "q": 0.02}).equals(
        hf.revalue(row | {"rate": 0.03, "dividend_yield": 0.02})
    )
    assert hf.revalue(row | {"rate": 0.03, "q": 2}).equals(hf.revalue(row | {"rate": 0.03}))


def test_a_bad_cell_far_down_a_column_of_numbers(tmp_path):
    rows = [FIRST] * 5000 + [FIRST.replace("1250", "soon"), FIRST.replace("1250", '"1,250"')]
    results = priced(saved(tmp_path, "\n".join([HEADER, *rows])))
    assert results["message"].drop_nulls().to_list() == [
        "row 5001: strike is 'soon'; expected a positive number"
    ]
    assert results["price"][-1] == results["price"][0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"1,2\n3,4\n", "no header"),
        pytest.param(b"type,strike" + b",x" * 20_000, "the limit is 16,384", id="wide"),
        (b"PAR1 cut", "damaged"),
        (b"PK\x03\x04 cut", "not a workbook"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"\x7fELF\x00\x01", "binary"),
    ],
)
def test_a_file_that_is_no_book(content, message, tmp_path):
    (tmp_path / "book").write_bytes(content)
    with pytest.raises(hf.InputError, match=message):
        priced(tmp_path / "book")


def test_parquet_under_a_name_that_looks_like_a_pattern(tmp_path, clean):
    path = tmp_path / "book[1]*.parquet"
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    with path.open("wb") as file:
        frame.write_parquet(file)
    assert priced(path).equals(clean)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_workbook_with_titles_notes_and_its_own_market(tmp_path, clean):
    rows = [
        ["Positions"],
        [],
        [None, "ID", "Put/Call", "Strike", "Expiry", "Qty"],
        [None, "007", "C", 1250, datetime.datetime(2027, 6, 18), -1500],
        [],
        [None, "Zoë", "P", "1,200.50", 46450, 20],
    ]
    path = workbook(tmp_path, notes=[["Read me"]], trades=rows, quotes=[list(MARKET), list(MARKET.values())])
    assert priced(path, market=path).equals(clean)


def test_a_workbook_keeps_every_digit_and_hides_no_broken_cell(tmp_path):
    rows = [["type", "strike", "maturity", "quantity"]]
    rows += [["C", 1234.125, 0.01095890410958904, cell] for cell in (1, "#N/A", "=2*3", "4.500", True)]
    results = priced(workbook(tmp_path, book=rows), market=MARKET)
    assert results[:1].equals(hf.revalue(dict(zip(*rows[:2], strict=True)), market=MARKET))
    for message, cause in zip(
        results["message"][1:], ("#N/A", "no saved value", "--decimal", "true"), strict=True
    ):
        assert cause in message


def test_a_percent_header_in_a_workbook_is_refused_only_beside_percent_cells(tmp_path):
    row = {"id": 123456789012345, "type": "C", "strike": 1250, "maturity": 1, "spot": 1234.5, **MODEL}
    path = workbook(tmp_path, book=[["Rate (%)", *row], [2.5, *row.values()]])
    assert priced(path).equals(hf.revalue(row | {"rate": 0.025}))
    book = openpyxl.load_workbook(path)
    book["book"]["A2"].number_format = "0.00%"
    book.save(path)
    with pytest.raises(hf.InputError, match="ambiguous"):
        priced(path)


def test_a_stray_cell_in_the_far_corner_is_refused_but_a_format_there_is_not(tmp_path):
    path = workbook(tmp_path, book=[["type", "strike", "maturity"], ["C", 1250, 1]])
    book = openpyxl.load_workbook(path)
    book["book"]["XFD100000"].number_format = "0.0"
    book.save(path)
    assert priced(path, market=MARKET).height == 1
    book["book"]["XFD100000"] = 1
    book.save(path)
    with pytest.raises(hf.InputError, match="stray cell"):
        priced(path, market=MARKET)


def test_two_sheets_that_could_be_the_book(tmp_path):
    header = ["type", "strike", "maturity"]
    path = workbook(
        tmp_path, monday=[header, ["C", 1250, 1]], tuesday=[header, ["C", 1250, 1], ["P", 1250, 1]]
    )
    with pytest.raises(hf.InputError, match="--sheet"):
        priced(path, market=MARKET)
    assert priced(path, market=MARKET, sheet="tuesday").height == 2


@given(st.floats(-1e12, 1e12), st.sampled_from(["", ",", " ", "'"]))
def test_any_number_survives_either_notation(value, thousands):
    text = f"{value:,.4f}".replace(",", thousands)
    assert numerals.readings(text) == {"point": float(f"{value:.4f}")}
    assert numerals.readings(text.translate(str.maketrans(".,", ",."))) == {"comma": float(f"{value:.4f}")}


@pytest.mark.parametrize(
    "text", ["", "-", ".", "1 2", "1,23,4", "1.2.3", "--1", "(-1)", "(1", "1_000", "10²", "5k", "1e"]
)
def test_text_that_is_no_number(text):
    assert numerals.readings(text) == {}


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2027-03-04",
            "2027/3/4",
            "2027-03-04T16:00:00Z",
            "2027-03-04 00:00:00.000+01:00",
            "04MAR2027",
            "4mar27",
        ),
        *(
            "Thu Mar 04 2027",
            "Thursday, 4th March 2027",
            "Mar. 4, 2027 at 4:00 PM EST",
            "2027-Mar-04",
            "Mar 4 '27",
        ),
    ],
)
def test_date_spellings(text):
    assert set(dates.readings(text).values()) == {datetime.date(2027, 3, 4)}


@pytest.mark.parametrize(
    "text", ["March 2027", "Mar27", "2027-03", "2027-02-30", "13/13/2027", "3/4", "1.250.000"]
)
def test_text_that_is_no_date(text):
    assert dates.readings(text) == {}

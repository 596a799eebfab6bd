"""The command `risk`, its workbook and its page."""

import hashlib
import html.parser
import sys

import openpyxl
import polars as pl
import pytest

import hocfast as hf
from tests.book.samples import EXAMPLES, PUT, TODAY, saved
from tests.book.test_command import HOSTILE

BOOK, MARKET = EXAMPLES / "hedged.csv", EXAMPLES / "market.toml"
FLAGS = ["--market", MARKET, "--valuation-date", TODAY, "--tol", "1e-3"]
LADDER = ["--ladder", "spot=-10%:10%:5", "--ladder", "vol=0,5%", "--var", "80%"]
MARKUP = ["<script>alert(1)</script>", '"><img src=x>', "{{ 7 * 7 }}", *HOSTILE]


@pytest.fixture(scope="module")
def expected():
    ladder = {"spot": "-10%:10%:5", "vol": [0, 0.05]}
    return hf.risk(BOOK, market=MARKET, valuation_date=TODAY, tol=1e-3, ladder=ladder, var=0.8)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(attributes)

    def handle_data(self, text):
        self.texts.append(text)


def values(sheet):
    return [cell.value for row in sheet.iter_rows() for cell in row]


def test_a_pipe_and_a_csv_get_the_table_alone(command, tmp_path, expected):
    run = command("risk", BOOK, *FLAGS, *LADDER)
    assert run.code == 0
    assert pl.read_csv(run.out.encode()).equals(expected)
    assert f"Value at risk at 80%: {sorted(-expected.stress['pnl'])[7]:,.2f}" in run.err
    command("risk", BOOK, *FLAGS, "-o", tmp_path / "risk.csv")
    assert (tmp_path / "risk.csv").read_text() == run.out


def test_the_workbook(command, tmp_path, expected):
    assert command("risk", BOOK, *FLAGS, *LADDER, "-o", tmp_path / "risk.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "risk.xlsx")
    assert book.sheetnames == ["Summary", "Positions", "Stress", "Heat map", "Warnings", "Run"]
    assert all(sheet.freeze_panes and (sheet.auto_filter.ref or sheet.title == "Heat map") for sheet in book)
    total = next(row for row in book["Summary"].iter_rows() if row[0].value == "total")
    assert [cell.value for cell in total] == pytest.approx(list(expected.row(-1)))
    assert total[1].number_format == "#,##0.00"
    assert pytest.approx(expected.tail_risk["expected_shortfall"][0]) in values(book["Summary"])
    grid = [[cell.value for cell in row[1:]] for row in book["Heat map"].iter_rows(min_row=4)]
    assert grid == pytest.approx(expected.stress["pnl"].to_numpy().reshape(5, 2).T[::-1])
    assert {hf.__version__, TODAY, hashlib.sha256(MARKET.read_bytes()).hexdigest()} <= set(
        values(book["Run"])
    )


def test_the_page_is_one_file(command, tmp_path, expected):
    assert command("risk", BOOK, *FLAGS, *LADDER, "-o", tmp_path / "risk.html").code == 0
    page = Page(tmp_path / "risk.html")
    figures = [*expected.row(-1)[1:6], *expected.stress["pnl"], expected.tail_risk["value_at_risk"][0]]
    assert {f"{figure:,.2f}" for figure in figures} <= set(page.texts)
    assert {hf.__version__, "008", hashlib.sha256(BOOK.read_bytes()).hexdigest()} <= set(page.texts)
    assert not any(name in ("src", "href") and not value.startswith("#") for name, value in page.attributes)


def test_users_text_stays_text_and_a_missing_price_is_in_view(tmp_path):
    book = PUT | {"id": MARKUP, "=desk<b>": MARKUP, "strike": [-1] + [100] * (len(MARKUP) - 1)}
    table = hf.risk(book, by="=desk<b>", shocks={"scenario": MARKUP[:4], "spot": [0.1, 0.2, 0.3, 0.1]})
    for name in ("risk.html", "risk.xlsx", "risk.csv"):
        table.save(tmp_path / name)
    page, sheets = Page(tmp_path / "risk.html"), openpyxl.load_workbook(tmp_path / "risk.xlsx")
    assert not page.tags & {"script", "img", "b", "r"}
    assert {*MARKUP, "=desk<b>", "no total", "priced positions only"} <= set(page.texts)
    assert not any(
        cell.data_type == "f" or cell.hyperlink for sheet in sheets for row in sheet for cell in row
    )
    assert {*MARKUP, "=desk<b>"} <= set(values(sheets["Positions"]))
    assert any("Positions with no price: 1" in str(cell) for cell in values(sheets["Summary"]))
    assert (tmp_path / "risk.csv").read_text().startswith("'=desk<b>,value")


def test_a_report_never_replaces_its_input(tmp_path):
    path = saved(tmp_path, pl.DataFrame(PUT).write_csv())
    with pytest.raises(hf.InputError, match="not an input"):
        hf.risk(path).save(path)


@pytest.mark.parametrize(
    ("name", "greeks"), [("price", "delta gamma vega"), ("risk", "cash_delta cash_gamma vega/pt")]
)
def test_a_narrow_terminal_keeps_the_total_and_the_main_greeks(name, greeks, command, monkeypatch, expected):
    monkeypatch.setenv("COLUMNS", "64")
    monkeypatch.setenv("TERM", "unknown")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = command(name, BOOK, *FLAGS).out.splitlines()
    assert greeks in " ".join(lines[0].split())
    assert lines[-1].split()[:2] == ["total", f"{expected['value'][-1]:,.2f}"]

"""Workbooks that hide a missing value, compressed files, and market files with dotted names."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

import hocfast as hf
from hocfast import pricing
from hocfast.tables import writing
from hocfast.tables.formats import parquet
from tests.book.samples import PUT, TODAY, WORLD, fourier, saved

TEXT = pl.DataFrame(PUT).write_csv()
TERMS = ["type", "strike", "maturity", "quantity"]


def workbook(folder, fill, rows=2, **options):
    with xlsxwriter.Workbook(folder / "book.xlsx", options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, TERMS)
        for row in range(1, rows + 1):
            sheet.write_row(row, 0, ["put", 100, 0.5, 3])
        fill(sheet)
    return folder / "book.xlsx"


def with_prefixes(path):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", parts[sheet]).replace(b"xmlns=", b"xmlns:x=")
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize("edit", [lambda path: path, with_prefixes])
@pytest.mark.parametrize(
    ("fill", "statuses"),
    [
        (lambda sheet: sheet.write_formula("D2", "=2*3"), ["error", "ok"]),
        (lambda sheet: sheet.write_formula("D2", "=2*3", None, 6), ["ok", "ok"]),
        (lambda sheet: sheet.write_formula("D2", "=NA()", None, "#N/A"), ["error", "ok"]),
        (lambda sheet: sheet.write_array_formula("D2:D3", "{=B2:B3}"), ["error", "error"]),
        (lambda sheet: sheet.write_array_formula("D2:D2", "{=B2}", None, ""), ["error", "ok"]),
    ],
)
def test_a_formula_that_was_never_calculated_is_an_error(fill, statuses, edit, tmp_path):
    assert hf.revalue(edit(workbook(tmp_path, fill)), market=WORLD)["status"].to_list() == statuses


@pytest.mark.parametrize(("options", "serial"), [({}, 46556), ({"date_1904": True}, 45094)])
def test_a_bare_serial_follows_the_workbooks_date_system(options, serial, tmp_path):
    path = workbook(tmp_path, lambda sheet: sheet.write_number("C2", serial), **options)
    prices = hf.revalue(path, market=WORLD, valuation_date=TODAY)["price"].to_list()
    assert prices == pytest.approx([fourier(maturity=154 / 365), fourier()], abs=1e-3)


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("book.csv", data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_compressed_book(pack, tmp_path):
    (tmp_path / "book.csv.gz").write_bytes(pack(TEXT.encode()))
    assert hf.revalue(tmp_path / "book.csv.gz").equals(hf.revalue(PUT))


def test_standard_input_and_today(command, monkeypatch):
    expiry = datetime.date.today() + datetime.timedelta(days=73)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.replace("0.5", str(expiry)).encode())))
    results = pl.read_csv(command("price", "-", "--valuation-date", "today").out.encode())
    assert results["price"][0] == pytest.approx(fourier(maturity=0.2), abs=1e-3)


def test_too_many_rows_for_a_sheet_are_refused_before_any_solve(command, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_SHEET_ROWS", 2)
    monkeypatch.setattr(pricing, "value_rows", None)
    run = command("scenarios", saved(tmp_path, TEXT), "--ladder", "spot=0:0.1:3", "-o", tmp_path / "out.xlsx")
    assert (run.code, run.err) == (2, "Error: a sheet holds 2 rows, not 3; write .csv or .parquet\n")


def test_a_dotted_name_is_not_a_part_of_the_record_before_it(tmp_path):
    record = "".join(f"{name} = {value}\n" for name, value in WORLD.items())
    market = saved(tmp_path, f"[AB]\ndividend_yield = 0.04\n{record}[AB.C]\n{record}", "market.toml")
    prices = hf.revalue(PUT | {"underlying": ["AB", "AB.C"]}, market=market)["price"].to_list()
    assert prices == pytest.approx([fourier(dividend_yield=0.04), fourier()], abs=1e-3)
    market = saved(tmp_path, f"{record}[AB]\ndividends = '0.2:5'\n[AB.C]\nspot = 90", "market.toml")
    with pytest.raises(hf.InputError, match="quote the name"):
        hf.revalue(PUT, market=market)


def test_a_long_parquet_file_is_read_whole(monkeypatch):
    monkeypatch.setattr(parquet, "_MANY_ROWS", 3)
    columns = {"^a.*$": [1.5, 2.5, 3.5], "*": [1, -2, 3], "gap": [1.0, None, 2.0], "word": ["x", "y", None]}
    pl.DataFrame(columns).write_parquet(file := io.BytesIO(), row_group_size=2)
    assert {name: own.to_list() for name, own in parquet.read(file.getvalue()).items()} == columns

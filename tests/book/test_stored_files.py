"""Files that version 0.1.0 read or wrote still open whole, and give what they gave."""

from pathlib import Path

import openpyxl
import polars as pl
import pytest

from tests.book.samples import TODAY

STORED = Path(__file__).parents[1] / "data" / "release_0.1.0"
INPUTS = [STORED / "book.csv", "--market", STORED / "market.toml", "--valuation-date", TODAY]


def rows_of(path):
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path)["results"].values
        return [dict(zip(header, row, strict=True)) for row in rows]
    text = {"id": pl.String, "scenario": pl.String}
    return (
        pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, schema_overrides=text)
    ).to_dicts()


def assert_same(path, amount, estimate):
    """The same columns, words and empty cells, and amounts within the sum of their estimates."""
    for new, old in zip(rows_of(path), rows_of(STORED / path.name), strict=True):
        assert [(name, cell is None) for name, cell in new.items()] == [
            (name, cell is None) for name, cell in old.items()
        ]
        assert all(new[name] == cell for name, cell in old.items() if isinstance(cell, str))
        if old[amount] is not None:
            assert new[amount] == pytest.approx(old[amount], abs=new[estimate] + old[estimate])


@pytest.mark.parametrize("name", ["results.csv", "results.parquet", "results.xlsx"])
def test_results(name, command, tmp_path):
    run = command("price", *INPUTS, "-o", tmp_path / name)
    assert (run.code, "warning:" in run.err) == (1, False)
    assert_same(tmp_path / name, "price", "error_estimate")


def test_scenarios(command, tmp_path):
    outputs = ["-o", tmp_path / "profit.csv", "--totals", tmp_path / "totals.csv"]
    assert command("scenarios", *INPUTS, "--shocks", STORED / "shocks.csv", *outputs).code == 1
    assert_same(tmp_path / "profit.csv", "pnl", "pnl_error_estimate")
    assert_same(tmp_path / "totals.csv", "pnl_of_priced", "pnl_error_estimate")

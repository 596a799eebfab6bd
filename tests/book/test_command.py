import errno
import io
import json
import os
import sys

import openpyxl
import polars as pl
import pytest

import hocfast as hf
from tests.book.samples import EXAMPLES, PUT, WORLD, book_of, saved

DATED = [EXAMPLES / "positions.csv", "--market", EXAMPLES / "market.toml", "--valuation-date", "2027-01-15"]
HOSTILE = [
    "=1+1",
    "+A1",
    "-2+3",
    "@SUM(A1)",
    "\t=1",
    " =1",
    "{=A1}",
    "<r>a&b</r>",
    "http://example.com",
    "-5",
    "007",
]


def written(folder, *changes):
    pl.DataFrame(book_of(*changes), strict=False).write_csv(folder / "book.csv")
    return folder / "book.csv"


@pytest.fixture
def terminal(monkeypatch, capsys):
    """Call it just before the command, once the streams are those that it will see."""
    monkeypatch.setenv("COLUMNS", "80")
    return lambda: [
        monkeypatch.setattr(stream, "isatty", lambda: True) for stream in (sys.stdout, sys.stderr)
    ]


def test_a_pipe_gets_the_librarys_results_as_csv_and_nothing_else(command):
    run = command("price", EXAMPLES / "book.csv")
    expected = hf.revalue(EXAMPLES / "book.csv")
    assert run.code == 0
    assert pl.read_csv(io.StringIO(run.out), schema=expected.schema).equals(expected)
    assert run.err.startswith("9 rows in ")
    assert run.err.endswith(" s: 9 ok.\n")


def test_flags_reach_the_library(command, tmp_path):
    book = saved(tmp_path, "id;type;K;expiry\nСд;P;84,500;03/04/2027\n", encoding="cp1251")
    market = saved(
        tmp_path, "spot=84.5\nrate=0.03\nv0=0.09\nkappa=1\ntheta=0.08\nsigma=0.5\nrho=-0.5", "m.toml"
    )
    options = {
        "market": market,
        "valuation_date": "2027-01-15",
        "exercise": "american",
        "tol": 1e-3,
        "threads": 1,
    }
    options |= {"solver": "band", "decimal": "comma", "date_order": "mdy", "encoding": "cp1251"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    run = command(
        "price",
        book,
        *flags,
        "--column",
        "strike=K",
        "--extras",
        "d_rho,d_rate",
        "-o",
        tmp_path / "o.parquet",
    )
    expected = hf.revalue(book, **options, columns={"strike": "K"}, extras=["d_rate", "d_rho"])
    assert (run.code, run.out) == (0, "")
    assert pl.read_parquet(tmp_path / "o.parquet").equals(expected)


def test_exit_1_still_writes_every_row(command, tmp_path):
    run = command(
        "price", written(tmp_path, {}, {"rho": -7.0}, {"maturity": -1.0}), "-o", tmp_path / "out.csv"
    )
    assert run.code == 1
    assert "error: row 2: rho is -7.0" in run.err
    assert "1 ok, 1 expired, 1 error." in run.err
    assert pl.read_csv(tmp_path / "out.csv")["status"].to_list() == ["ok", "error", "expired"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price", "absent.csv"], "absent.csv: the file cannot be read"),
        (["price", "."], "the file cannot be read"),
        (["price", "book.csv", "--tol", "5"], "tol is 5.0"),
        (["price", "book.csv", "--threads", "many"], "--threads"),
        (["price", "book.csv", "--column", "strike"], "FIELD=HEADER"),
        (["price", "book.csv", "-o", "out.txt"], ".csv, .parquet, .xlsx"),
        (["price", "book.csv", "-o", "absent/out.csv"], "a folder that exists"),
        (["price", "book.csv", "-o", "./book.csv"], "not an input"),
        (["scenarios", "book.csv"], "--ladder"),
        (["scenarios", "book.csv", "--ladder", "spot=0", "--heat-map", "map.doc"], ".png"),
    ],
)
def test_exit_2_does_nothing(arguments, message, command, tmp_path, monkeypatch):
    monkeypatch.chdir(written(tmp_path, {}).parent)
    run = command(*arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert "Traceback" not in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["book.csv"]


def test_what_was_assumed_is_noted(command, tmp_path):
    text = ",".join([*PUT, "quantty", "désk"]) + "\n" + ",".join(map(str, PUT.values())) + ",5,x\n"
    run = command("price", saved(tmp_path, text, encoding="cp1252"))
    assert "not read: 'quantty', 'désk'" in run.err
    assert "warning: book: the column 'quantty' is not read, but may be the quantity" in run.err
    assert "read as Windows-1252" in run.err


def test_an_overruled_column_an_unread_key_and_a_surprising_rate_are_noted(command, tmp_path):
    market = saved(tmp_path, json.dumps(WORLD | {"rate": 2.5, "borrow": 0.01}), "market.json")
    run = command("price", written(tmp_path, {}), "--market", market)
    assert "market: not read: 'borrow'" in run.err
    assert "the market's spot, rate is used in place of the book's" in run.err
    assert "rate 2.5 is read as 250% a year" in run.err


def test_formulas_stay_text_in_csv(command, tmp_path):
    run = command("price", written(tmp_path, *({"id": name, "quantity": -1} for name in HOSTILE)))
    results = pl.read_csv(io.StringIO(run.out))
    assert results["id"].to_list() == ["'" + name for name in HOSTILE[:6]] + HOSTILE[6:]
    assert results["position_value"].dtype == pl.Float64


def test_formulas_stay_text_in_a_workbook(command, tmp_path):
    book = written(tmp_path, *({"id": name} for name in HOSTILE))
    command("price", book, "-o", tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type, row[0].hyperlink) for row in rows] == [
        (n, "s", None) for n in HOSTILE
    ]
    assert rows[0][1].value == pytest.approx(hf.revalue(book)["price"][0], rel=1e-15)


def test_a_terminal_gets_a_table_in_which_text_is_only_text(command, terminal, tmp_path):
    book = written(tmp_path, {"id": "[red]a[/b]:x:"}, {"id": "\x1b]0;t\x07", "type": "[/]\x1b]0;t\x07"})
    terminal()
    run = command("price", book)
    assert "[red]a[/b]:x:" in run.out
    assert f"{hf.revalue(PUT)['price'][0]:.4f}" in run.out
    assert "type is '[/]" in run.err
    assert "Pricing" in run.err
    assert "\x1b]" not in run.out + run.err


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.xlsx"])
def test_a_full_disk_leaves_the_earlier_file_whole(name, command, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    book, output = written(tmp_path, {}), saved(tmp_path, "yesterday", name)
    monkeypatch.setattr(os, "fsync", full)
    run = command("price", book, "-o", output)
    assert run.code == 2
    assert "was not written: No space left" in run.err
    assert output.read_text() == "yesterday"
    assert set(tmp_path.iterdir()) == {book, output}


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_replaced_file_keeps_its_mode_and_its_links(command, tmp_path):
    output, link = saved(tmp_path, "yesterday", "out.csv"), tmp_path / "latest.csv"
    output.chmod(0o600)
    link.symlink_to(output)
    command("price", written(tmp_path, {}), "-o", link)
    assert link.is_symlink()
    assert output.read_text().startswith("id,price")
    assert output.stat().st_mode & 0o777 == 0o600


def test_scenarios_write_positions_totals_and_a_heat_map(command, tmp_path):
    ladder = ["--ladder", "spot=-10%:10%:3", "--ladder", "vol=0,5%", "--tol", "1e-3"]
    run = command(
        "scenarios", *DATED, *ladder, "--totals", tmp_path / "t.csv", "--heat-map", tmp_path / "m.png"
    )
    positions, totals = pl.read_csv(io.StringIO(run.out)), pl.read_csv(tmp_path / "t.csv")
    assert run.code == 0
    assert totals.select("spot", "vol").rows() == [
        (spot, vol) for spot in (-0.1, 0, 0.1) for vol in (0, 0.05)
    ]
    sums = positions.group_by("scenario", maintain_order=True).agg(pl.sum("pnl"))["pnl"]
    assert totals["pnl"].to_list() == pytest.approx(sums.to_list())
    assert (tmp_path / "m.png").stat().st_size > 10_000


def test_scenarios_on_a_terminal_show_totals_and_say_which_are_incomplete(command, terminal, tmp_path):
    terminal()
    run = command("scenarios", written(tmp_path, {}, {"rho": -0.95}), "--shocks", EXAMPLES / "shocks.csv")
    assert run.code == 1
    assert "one week on" in run.out
    assert "Positions failed in 1 of 4 scenarios" in run.err
    assert "error in scenario crash: row 2: the shocked rho" in run.err


def test_version_and_info(command):
    assert command("--version") == (0, f"hocfast {hf.__version__}\n", "")
    run = command("info")
    facts = dict(line.split("  ", 1) for line in run.out.splitlines())
    assert facts["polars"].strip() == pl.__version__
    assert "band" in facts["solvers"]


def test_warmup(command):
    run = command("warmup")
    assert (run.code, run.out) == (0, "")
    assert "ready" in run.err

"""What probably does not mean what it says gets a warning, or with `strict` an error."""

import re

import pytest

import hocfast as hf
from tests.book.samples import EXAMPLES, PUT, TODAY, WORLD, book_of, fourier, saved, with_warnings

USUAL = {"quantity": 2, "multiplier": 100, "side": "buy", "dividend_yield": 0.01, "days": 182}
DOUBTFUL_ROWS = [
    ({"quantity": None}, "quantity is empty"),
    ({"multiplier": None}, "multiplier is empty.*--multiplier"),
    ({"side": None}, "side is empty"),
    ({"maturity": 30, "days": None}, "maturity is 30, which is read as years.*30d.*days="),
    ({"days": 30}, "days is 30.*the days are not used"),
    ({"v0": 20}, "v0 is a variance.*write 0.04"),
    ({"theta": "20%"}, "theta is a variance.*write 0.04"),
    ({"dividend_yield": 0.45}, "45% a year, not 0.45%"),
    ({"rate": "0.25:0.03|1:2.5"}, "250% a year"),
    ({"strike": 100_000}, "1,000 times the spot"),
    ({"type": "stock"}, "a stock has a strike"),
]


@pytest.mark.parametrize(("cells", "text"), DOUBTFUL_ROWS)
def test_a_doubtful_row_is_named_and_with_strict_costs_no_other(cells, text):
    book = book_of(USUAL, USUAL | cells)
    results, (warning,) = with_warnings(hf.revalue, book, tol=1e-3)
    assert re.match(f"book, row 2: .*{text}", warning)
    assert results["price"].null_count() == 0
    results, warnings = with_warnings(hf.revalue, book, strict=True)
    assert (results["status"].to_list(), warnings) == (["ok", "error"], [])
    assert re.search(text, results["message"][1])


@pytest.mark.parametrize(
    "cells",
    [{"rate": "45%"}, {"v0": "4%"}, {"v0": "400%"}, {"maturity": 10}, {"maturity": "30Y"}, {"strike": 1}],
)
def test_what_is_plausible_or_has_its_unit_gets_no_warning(cells):
    assert with_warnings(hf.revalue, PUT | cells, tol=1e-3)[1] == []


def test_the_maturity_wins_over_days_that_disagree():
    results, _ = with_warnings(hf.revalue, PUT | {"days": 30})
    assert results["price"][0] == pytest.approx(fourier(), abs=1e-3)


def test_a_variance_from_a_column_of_volatilities():
    book = {name.replace("v0", "Vol"): cell for name, cell in PUT.items()}
    with pytest.warns(hf.BookWarning, match="v0 is a variance, but its column is called 'Vol'") as caught:
        hf.revalue(book, columns={"v0": "Vol"})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("column", "field", "can_be_mapped"),
    [
        ({"Nominal": [5, 7]}, "quantity", True),
        ({"Conversion Ratio": [0.1, 0.1]}, "multiplier", True),
        ({"Annual Div Yld": [0.02, 0.02]}, "dividend_yield", True),
        ({"Net": [5, -7]}, "quantity", True),
        ({"Shares/Contract": [100, 100]}, "multiplier", True),
        ({"Product": ["American Put", "European Put"]}, "exercise", False),
        ({"Is Short": ["yes", "no"]}, "side", False),
        ({"American": [True, False]}, "exercise", False),
    ],
)
def test_an_unread_column_that_would_change_the_value(column, field, can_be_mapped):
    (header,) = column
    _, (warning,) = with_warnings(hf.revalue, PUT | {"id": ["a", "b"]} | column)
    assert f"{header!r} is not read, but may be the {field}" in warning
    assert (f"--column '{field}={header}'" in warning) == can_be_mapped
    for choice in ["", header][: 1 + can_be_mapped]:
        results, warnings = with_warnings(
            hf.revalue, PUT | {"id": ["a", "b"]} | column, columns={field: choice}
        )
        assert (set(results["status"]), warnings) == ({"ok"}, [])


@pytest.mark.parametrize(
    ("cells", "columns", "text"),
    [
        ({"Net Qty": -150, "Lot Size": 75}, {}, "every quantity is a multiple of 'Lot Size'"),
        ({"Status": "Cancelled"}, {}, "rows that say 'Cancelled' count too"),
        ({"maturity": None, "Trading Days": 21}, {"days": "Trading Days"}, "read as calendar days"),
        ({"qty": 3, "underlying": "XYZ", "Ref": "XYZ270716P00100000"}, {}, "no multiplier is stated"),
    ],
)
def test_what_a_brokers_columns_hint_at(cells, columns, text):
    _, (warning,) = with_warnings(hf.revalue, PUT | cells, columns=columns)
    assert text in warning


def test_a_doubtful_market_record_spoils_only_its_rows():
    book, market = PUT | {"underlying": ["A", "B"]}, {"A": WORLD, "B": WORLD | {"dividend_yield": 1.5}}
    _, (warning,) = with_warnings(hf.revalue, book, market=market)
    assert warning.startswith("book, row 2: in the market record of 'B', dividend_yield 1.5")
    assert hf.revalue(book, market=market, strict=True)["status"].to_list() == ["ok", "error"]


@pytest.mark.parametrize(
    "given", [{"shocks": {"spot": 2}}, {"shocks": {"vol": 1}}, {"ladder": {"spot": "0:2:3"}}]
)
def test_a_shock_in_points(given):
    with pytest.warns(hf.BookWarning, match=r"is read as \+[12]00%"):
        hf.scenarios(PUT, **given, tol=1e-3)
    with pytest.raises(hf.InputError, match="is read as"):
        hf.scenarios(PUT, **given, strict=True)
    assert with_warnings(hf.scenarios, PUT, shocks={"spot": "200%"})[1] == []


def test_the_command_prints_warnings_last_above_the_summary(command, tmp_path):
    path = saved(tmp_path, "type,strike,Expiry,note\nput,100,30,x\nput,-1,1,y\n")
    market = saved(tmp_path, "\n".join(f"{name} = {value}" for name, value in WORLD.items()), "market.toml")
    lines = command("price", path, "--market", market).err.splitlines()
    assert [line.split()[0] for line in lines] == ["Note:", "error:", "warning:", "2"]
    assert command("price", path, "--market", market, "--strict").err.endswith(": 2 error.\n")


@pytest.mark.parametrize("name", ["book.csv", "positions.csv", "hedged.csv"])
def test_the_examples_are_clean(name):
    market = None if name == "book.csv" else EXAMPLES / "market.toml"
    options = {"market": market, "valuation_date": TODAY, "shocks": EXAMPLES / "shocks.csv", "tol": 1e-3}
    assert with_warnings(hf.risk, EXAMPLES / name, **options)[1] == []

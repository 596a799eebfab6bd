import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hocfast as hf
from hocfast import limits, pricing
from hocfast.risk import heatmap
from tests.book.samples import EXAMPLES, FLAT, PUT, black_scholes, book_of, fourier, random_book, saved

LADDER = {"spot": "-20%:20%:5", "vol": [-0.05, 0, 0.1]}


def test_a_ladder_meets_the_fourier_price_at_every_rung(solver):
    rows = [
        {"quantity": -3, "multiplier": 10},
        {"type": "call", "strike": 110, "maturity": 0.1, "quantity": 2},
    ]
    positions, totals = hf.scenarios(book_of(*rows), ladder=LADDER, solver=solver)
    assert totals["spot"].to_list() == [size for size in (-0.2, -0.1, 0, 0.1, 0.2) for _ in range(3)]
    assert positions["id"].to_list() == ["1", "2"] * 15
    for result, row, size in zip(positions.iter_rows(named=True), rows * 15, [-30, 2] * 15, strict=True):
        price = fourier(**row, spot=100 * (1 + result["spot"]), v0=(0.2 + result["vol"]) ** 2)
        assert result["status"] == "ok"
        assert result["price"] == pytest.approx(price, abs=1e-3)
        assert result["pnl"] == pytest.approx(size * (price - fourier(**row)), abs=2e-3 * abs(size))
    assert totals["pnl"].to_list() == pytest.approx(positions["pnl"].to_numpy().reshape(15, 2).sum(axis=1))
    assert totals.filter(spot=0, vol=0)["pnl"].item() == 0


def test_a_spot_and_volatility_ladder_is_one_call_for_each_group(monkeypatch):
    calls, value_rows = [], pricing.value_rows
    monkeypatch.setattr(
        pricing, "value_rows", lambda *given, **named: calls.append(1) or value_rows(*given, **named)
    )
    hf.scenarios(random_book(10, groups=2), ladder=LADDER)
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("shock", "changes"),
    [
        ({"rate": "100bp"}, {"rate": 0.04}),
        ({"dividend_yield": 0.02, "spot": -0.1}, {"dividend_yield": 0.02, "spot": 90}),
        ({"v0": 0.01, "kappa": 1, "theta": 0.02}, {"v0": 0.05, "kappa": 2.5, "theta": 0.07}),
        ({"sigma": 1.5, "rho": -0.25}, {"sigma": 1.8, "rho": -0.95}),
        ({"days": 7}, {"maturity": 0.5 - 7 / 365}),
        ({"days": 182}, {"maturity": 0.5 / 365}),
    ],
)
def test_each_factor_small_or_large(shock, changes, solver):
    result = hf.scenarios(PUT, shocks=shock, solver=solver).positions.row(0, named=True)
    assert result["status"] == "ok"
    assert result["price"] == pytest.approx(fourier(**changes), abs=1e-3)


@pytest.mark.parametrize("factor", ["rate", "sigma", "days"])
def test_shocks_far_below_the_tolerance_give_a_smooth_pnl(factor):
    step = 1e-3 if factor == "days" else 1e-6
    pnl = hf.scenarios(PUT, ladder={factor: np.arange(20) * step}).totals["pnl"].to_numpy()
    bumped = {"maturity": 0.5 - 0.1 / 365} if factor == "days" else {factor: PUT[factor] + 100 * step}
    assert pnl[0] == 0
    assert np.diff(pnl) == pytest.approx((fourier(**bumped) - fourier()) / 100, rel=5e-3)


def test_days_move_every_date_and_keep_the_forward_rates():
    cells = {
        "exercise": "bermudan",
        "exercise_times": "0.1|0.4",
        "dividends": "0.2:3|0.3:2",
        "theta": "0.3:0.05|0.2",
    }
    book = book_of(cells | {"rate": "0.1:0.01|0.5:0.05"})
    later = {
        "maturity": 0.3,
        "exercise_times": "0.2",
        "dividends": "0.1:2",
        "theta": "0.1:0.05|0.2",
        "rate": 0.06,
    }
    price = hf.scenarios(book, ladder={"days": [73]}).positions["price"][0]
    assert price == pytest.approx(hf.revalue(book_of(cells | later))["price"][0], abs=1e-2)


def test_a_scenario_may_name_its_valuation_date():
    dated = hf.scenarios(PUT, shocks={"Valuation Date": ["22 Jan 2027", None]}, valuation_date="2027-01-15")
    assert dated.positions.equals(hf.scenarios(PUT, shocks={"days": [7, 0]}).positions)


def test_an_option_that_expires_on_the_way_is_worth_its_payoff():
    book = book_of({"maturity": 0.01}, {"maturity": -1})
    positions = hf.scenarios(book, shocks={"days": 30, "spot": -0.25}).positions
    assert positions.select("price", "status").rows() == [(25, "ok"), (0, "expired")]
    assert positions["pnl"].to_list() == pytest.approx([25 - fourier(maturity=0.01), 0], abs=1e-3)


def test_a_shock_through_a_barrier_gives_the_rebate():
    book = PUT | {"barrier_type": "down-and-out", "barrier": 90, "rebate": 2}
    assert hf.scenarios(book, ladder={"spot": [-0.15], "rate": [0, 0.01]}).positions["price"].to_list() == [
        2,
        2,
    ]


def test_a_failed_position_empties_its_total_and_no_other():
    book = book_of({}, {"v0": 0.0025}, {"rho": -0.95})
    positions, totals = hf.scenarios(book, shocks={"vol": [-0.05, -0.1, 0], "rho": [0, 0, -0.1]})
    assert totals.select("errors", "status").rows() == [(0, "ok"), (1, "error"), (1, "error")]
    assert totals["pnl"].is_null().to_list() == [False, True, True]
    assert totals["pnl_of_priced"][1] == pytest.approx(positions["pnl"][3] + positions["pnl"][5])
    assert positions["message"].drop_nulls().to_list() == [
        "row 2: the shocked volatility is -0.05; expected a number that is not negative",
        "row 3: the shocked rho is -1.05; expected a correlation from -1 to 1",
    ]


def test_a_row_that_cannot_be_priced_is_in_every_scenario():
    wild = {"power": 5, "sigma": 2.0, "rho": 0.5, "maturity": 3.0, "type": "call"}
    positions, totals = hf.scenarios(
        book_of({}, {"strike": -1}, wild), ladder={"spot": [0, 0.1], "rate": [0, 0.01]}
    )
    assert positions["status"].to_list() == ["ok", "error", "error"] * 4
    assert positions["message"][2::3].str.contains("row 3: .*infinite").all()
    assert totals.select("pnl", "errors").unique().rows() == [(None, 2)]


def test_an_inexact_position_marks_its_total(monkeypatch):
    value_rows = pricing.value_rows

    def loose_when_low(*given, **named):
        return value_rows(*given, **named)._replace(within=given[1].spots > 95)

    monkeypatch.setattr(pricing, "value_rows", loose_when_low)
    totals = hf.scenarios(book_of({}, {}), ladder={"spot": [-0.1, 0.1]}).totals
    assert totals.select("inexact", "status").rows() == [(2, "inexact"), (0, "ok")]
    assert totals["pnl"].null_count() == 0


def test_totals_are_bitwise_equal_for_any_threads_and_order():
    book, ladder = random_book(30, groups=3), {"spot": [-0.1, 0.1], "rate": [0, 0.01]}
    first = hf.scenarios(book, ladder=ladder, threads=1)
    second = hf.scenarios(book.reverse(), ladder=ladder, threads=3)
    assert second.totals.equals(first.totals)
    assert second.positions.sort("scenario", "id").equals(first.positions.sort("scenario", "id"))


def test_a_file_of_shocks_as_people_save_it(tmp_path):
    path = saved(
        tmp_path,
        "Stress\nName;Spot Shock;Vol (%);Remarks\ncrash;−20%;7,5;as in 1987\nbase;;;\nTotal;−20%;7,5\n",
    )
    expected = hf.scenarios(PUT, shocks={"scenario": ["crash", "base"], "spot": [-0.2, 0], "vol": [0.075, 0]})
    assert hf.scenarios(PUT, shocks=path).positions.equals(expected.positions)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "either a ladder"),
        ({"ladder": LADDER, "shocks": {"spot": 0}}, "not both"),
        ({"ladder": {"fx": [1]}}, "a factor is 'fx'"),
        ({"ladder": {"spot": [-10]}}, "spot is -10; expected a relative change"),
        ({"ladder": {"spot": []}}, "expected sizes"),
        ({"ladder": {"spot": "0:1"}}, "FROM:TO:COUNT"),
        ({"ladder": {"days": [-1]}}, "days is -1"),
        ({"ladder": {"spot": "0:1:1000", "vol": "0:1:1000"}}, "1,000,000 scenarios"),
        ({"shocks": {"spot": [0, math.nan]}}, "row 2: spot is nan"),
        ({"shocks": {"spot": [0.1], "equity": [0.1]}}, "a column of numbers is 'equity'"),
        ({"shocks": {"spot": [0.1], "Contract": ["XYZ"]}}, "call a column of underlyings 'underlying'"),
        ({"shocks": {"valuation_date": ["2027-01-22"]}}, "--valuation-date"),
        ({"shocks": {"valuation_date": ["2027-01-01"]}, "valuation_date": "2027-01-15"}, "on or after"),
        ({"shocks": {"scenario": ["a", "a"], "spot": [0, 0.1]}}, "row 2: scenario is 'a'"),
    ],
)
def test_bad_shocks_are_refused(given, message):
    with pytest.raises(hf.InputError, match=message):
        hf.scenarios(PUT, **given)


def test_past_the_limit_on_rows_there_are_only_totals_and_those_have_a_limit_too(monkeypatch):
    expected = hf.scenarios(book_of({}, {}), ladder=LADDER).totals
    monkeypatch.setattr(limits, "MAX_ROWS", 20)
    positions, totals = hf.scenarios(book_of({}, {}), ladder=LADDER)
    assert positions is None
    assert totals.equals(expected)
    monkeypatch.setattr(limits, "MAX_SCENARIO_VALUES", 20)
    with pytest.raises(hf.InputError, match="15 scenarios of 2 positions"):
        hf.scenarios(book_of({}, {}), ladder=LADDER)


def test_the_heat_map_puts_each_total_in_its_cell_and_marks_the_unsound(tmp_path):
    results = hf.scenarios(pd.DataFrame(book_of({}, {"v0": 0.0016})), ladder=LADDER)
    assert isinstance(results.totals, pd.DataFrame)
    plot = heatmap.draw(results.totals).axes[0]
    assert [label.get_text() for label in plot.get_xticklabels()] == ["-20%", "-10%", "0", "+10%", "+20%"]
    assert np.array_equal(
        plot.images[0].get_array(), results.totals["pnl_of_priced"].to_numpy().reshape(5, 3).T
    )
    assert [patch.get_xy() for patch in plot.patches] == [(x - 0.5, -0.5) for x in range(5)]
    results.heat_map(tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_scenarios_that_fill_no_grid_are_drawn_by_name(tmp_path):
    shocks = pl.read_csv(EXAMPLES / "shocks.csv").with_columns(pl.col("scenario").replace("rally", r"$\up^$"))
    results = hf.scenarios(PUT, shocks=shocks)
    labels = heatmap.draw(results.totals).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == shocks["scenario"].reverse().to_list()
    results.heat_map(tmp_path / "map.svg")


def test_three_factors_label_the_heat_maps_rows_by_shock():
    totals = hf.scenarios(PUT, ladder={"spot": [-0.1, 0.1], "vol": [0, 0.05], "rate": [0, 0.01]}).totals
    plot = heatmap.draw(totals).axes[0]
    labels = ["vol 0, rate 0", "vol 0, rate +100bp", "vol +5, rate 0", "vol +5, rate +100bp"]
    assert [label.get_text() for label in plot.get_yticklabels()] == labels
    assert np.array_equal(plot.images[0].get_array(), totals["pnl"].to_numpy().reshape(2, 4).T)


def test_a_line_with_an_underlying_moves_only_it():
    shocks = {
        "scenario": ["crash", "Crash ", "split", "split"],
        "underlying": [None, "b", "A", "B"],
        "spot": [-0.1, -0.3, 0.05, None],
        "vol": [0.1, None, None, None],
        "rate": [None, None, None, 0.01],
    }
    positions, totals = hf.scenarios(PUT | {"underlying": ["A", "B"]}, shocks=shocks, keep="underlying")
    prices = [fourier(spot=90, v0=0.09), fourier(spot=70, v0=0.09), fourier(spot=105), fourier(rate=0.04)]
    assert positions["price"].to_list() == pytest.approx(prices, abs=1e-3)
    assert positions.select("underlying", "spot").rows() == [("A", -0.1), ("B", -0.3), ("A", 0.05), ("B", 0)]
    assert totals.select("scenario", "spot", "vol").rows() == [("crash", None, 0.1), ("split", None, 0)]
    assert totals["pnl"][1] == pytest.approx(sum(prices[2:]) - 2 * fourier(), abs=4e-3)


def test_a_shock_to_an_underlying_that_is_not_held_gets_a_warning():
    with pytest.warns(hf.BookWarning, match="no position is on 'AAPLE'"):
        totals = hf.scenarios(PUT | {"underlying": "AAPL"}, shocks={"Ticker": "AAPLE", "spot": -0.1}).totals
    assert totals["pnl"][0] == 0


def test_a_parallel_shock_moves_every_expirys_volatility():
    book = FLAT | {"type": "put", "strike": 100, "spot": 100, "maturity": [0.1, 5]}
    positions = hf.scenarios(book, ladder={"parallel_vol": [0.05, -0.25]}).positions
    expected = [black_scholes("put", 100, 100, years, vol=0.25) for years in (0.1, 5)]
    assert positions["price"].to_list() == pytest.approx([*expected, None, None], abs=1e-3)


def test_stocks_and_futures_hedge():
    hedges = [{"type": "stock", "strike": None, "quantity": 3}, {"type": "future", "quantity": -2}]
    shocks = {"spot": [-0.1, 0], "rate": [0.01, 0], "days": [73, 365]}
    positions, totals = hf.scenarios(book_of({}, *hedges), shocks=shocks)
    today, later = 100 * math.exp(0.015), 90 * math.exp(0.04 * 0.3)
    assert positions["pnl"].gather([1, 2, 4, 5]).to_list() == pytest.approx(
        [-30, -2 * (later - today), 0, -2 * (100 - today)]
    )
    assert totals["pnl"][0] == pytest.approx(positions["pnl"][:3].sum())


def test_the_command_writes_totals_that_are_too_many_for_a_table(command, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 20)
    path = saved(tmp_path, pl.DataFrame(book_of({}, {})).write_csv())
    run = command("scenarios", path, "--ladder", "spot=-10%:10%:11", "--totals", tmp_path / "totals.csv")
    assert (run.code, run.out) == (0, "")
    assert pl.read_csv(tmp_path / "totals.csv")["pnl"][0] == pytest.approx(
        2 * (fourier(spot=90) - fourier()), abs=4e-3
    )

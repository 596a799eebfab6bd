"""Rows that a book's shortcuts are most likely to get wrong, against prices from outside the engine."""

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from hocfast import limits
from tests.engine.cases import MARKET, but, option, reference_rows
from tests.engine.sweeps import books, independent

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.BookWarning")

GREEKS = {"delta": "delta", "gamma": "gamma", "vega": "vega", "theta": "theta_per_year"}
TERMS = ("type", "spot", "maturity", "exercise", "rate", "dividends", "v0", "kappa", "theta", "sigma", "rho")
MODEL = hf.Heston(v0=0.0225, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7)
PUT = {"type": "put", "strike": 100.0, "maturity": 1.0, "spot": 100.0, "rate": 0.03, **vars(MODEL)}


def in_its_chain(row, **settings):
    strikes = [float(strike) for strike in row["strikes"].split("|")]
    book = pl.DataFrame([{name: row[name] for name in TERMS} | {"strike": strike} for strike in strikes])
    results = hf.revalue(book, **settings)
    assert set(results["status"]) == {"ok"}
    return results.row(strikes.index(float(row["strike"])), named=True)


def put_at(v0):
    return hf.analytic.price(option(), but(MODEL, v0=v0), but(MARKET, rate=0.03, dividend_yield=0.0))


@pytest.mark.parametrize("row", reference_rows("chain_faults"), ids=lambda row: row["id"])
def test_a_row_of_a_dense_american_chain_is_within_its_tolerance(row):
    allowed = 5e-5 * float(row["strike"])
    assert in_its_chain(row)["price"] == pytest.approx(float(row["reference"]), abs=allowed)


@pytest.mark.parametrize("row", reference_rows("chain_greeks"), ids=lambda row: row["id"])
def test_the_greeks_next_to_a_chains_exercise_boundary_are_within_their_estimates(row):
    found = in_its_chain(row, extras=[f"{greek}_error" for greek in GREEKS])
    for greek, column in GREEKS.items():
        allowed = found[f"{greek}_error"] + float(row[f"unc_{greek}"])
        assert found[column] == pytest.approx(float(row[f"ref_{greek}"]), abs=allowed), greek


@pytest.mark.parametrize(
    ("family", "seed", "number", "place", "strike"),
    [
        pytest.param(
            "European chains, every model", 1224, 16, 8, 62.49, id="grids that cross at one digital's strike"
        ),
        pytest.param("American chains", 1224, 25, 56, 168.63, id="grids that cross at one call's strike"),
        pytest.param("American chains", 1224, 106, 14, 64.19, id="exercise only at a variance near 0"),
        pytest.param(
            "American chains, every model", 1224, 146, 6, 95.70, id="a boundary far from its usual place"
        ),
        pytest.param("barrier chains", 1225, 22, 0, 73.59, id="forward marches that cross at all strikes"),
        pytest.param(
            "American chains, every model", 1226, 123, 4, 58.04, id="first grids that are too coarse"
        ),
    ],
)
def test_a_row_on_which_two_grids_agree_by_luck_is_within_its_tolerance(
    family, seed, number, place, strike, truths
):
    book = books.drawn_book(family, seed, number)
    terms = book.rows[place]
    assert terms[0].strike == pytest.approx(strike, abs=0.01)
    side = [row for row in book.rows if row[0].type == terms[0].type]
    found = books.valued(book._replace(rows=side)).row(side.index(terms), named=True)
    allowed = books.allowed_error(terms[0])
    truth, uncertainty = truths.of(independent.truth, *terms, 0.3 * allowed)
    assert found["status"] == "ok" and uncertainty < allowed
    assert found["price"] == pytest.approx(truth, abs=allowed)


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
def test_the_estimate_of_a_digital_with_dividends_covers_its_slow_convergence(monkeypatch, truths):
    monkeypatch.setattr(limits, "MAX_WORK", 1e9)
    terms = next(
        row for row in books.drawn_book("mixed contracts", 1226, 78).rows if row[0].strike // 1 == 88
    )
    assert terms[0].payoff == "digital" and terms[2].dividends
    value, (truth, uncertainty) = hf.price(*terms), truths.of(independent.truth, *terms, 0.2 * 1e-5)
    assert uncertainty < 2e-5 and value.price == pytest.approx(truth, abs=value.error_estimate + uncertainty)


def test_an_american_under_a_fast_and_skewed_variance_keeps_its_nodes_at_high_variances(truths):
    book = books.drawn_book("mixed contracts", 1227, 93)
    terms = next(row for row in book.rows if round(getattr(row[0], "strike", 0), 3) == 99.597)
    rows = [row for row in book.rows if row[1] == terms[1] and getattr(row[0], "exercise", "") == "american"]
    found, allowed = books.valued(book._replace(rows=rows)), books.allowed_error(terms[0])
    truth, _ = truths.of(independent.truth, *terms, 0.2 * allowed)
    assert found["price"][rows.index(terms)] == pytest.approx(truth, abs=allowed)


def test_rows_that_a_wide_window_leaves_inexact_are_settled_on_narrower_ones(truths):
    book = books.drawn_book("scenarios", 1224, 16)
    book = book._replace(shocks=book.shocks[:12])
    results, cases = books.valued(book), books.cases_of(book)
    assert set(results["status"]) == {"ok"}
    for place in (0, len(cases) - 1):
        allowed = books.allowed_error(cases[place][0])
        truth, uncertainty = truths.of(independent.truth, *cases[place], 0.3 * allowed)
        assert results["price"][place] == pytest.approx(truth, abs=allowed + uncertainty)


def test_variances_of_any_span_are_all_solved():
    """Each pair is one group, and where it is split depends on the last digits of the lower one."""
    lows = [0.00639, *np.random.default_rng(0).uniform(1e-4, 0.008, 60)]
    for low in lows:
        results = hf.revalue(pl.DataFrame([PUT | {"v0": low}, PUT | {"v0": 0.36}]))
        assert set(results["status"]) == {"ok"}
        assert results["price"].to_list() == pytest.approx([put_at(low), put_at(0.36)], abs=1e-3)


def test_a_wide_ladder_of_volatilities_is_solved_at_both_ends():
    results = hf.scenarios(pl.DataFrame([PUT]), ladder={"vol": "-8%,40%"}).positions
    assert set(results["status"]) == {"ok"}
    assert results["price"].to_list() == pytest.approx([put_at(0.07**2), put_at(0.55**2)], abs=1e-3)

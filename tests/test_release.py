"""What version 0.2.0 stored still opens whole, and what it priced keeps its price."""

import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from tests.engine.sweeps import independent
from tests.engine.sweeps.books import allowed_error

STORED = Path(__file__).parent / "data" / "release_0.2.0"
VALUATIONS = pickle.loads((STORED / "valuations.pickle").read_bytes())
WRONG = {"dated 7"}  # in that version
TODAY = "2027-01-15"


@pytest.fixture(scope="module")
def results():
    return pickle.loads((STORED / "results.pickle").read_bytes())


@pytest.mark.parametrize("name", VALUATIONS)
def test_a_price_is_within_its_tolerance_of_the_stored_one_or_corrects_it(name, truths):
    *terms, before = VALUATIONS[name]
    now, expected, allowed = hf.price(*terms), before.price, allowed_error(terms[0])
    if name in WRONG:
        expected, uncertainty = truths.of(independent.truth, *terms, allowed / 10)
        assert abs(before.price - expected) > allowed + uncertainty
    assert now.status == "ok" and now.price == pytest.approx(expected, abs=allowed)


def test_pickled_surfaces_can_be_read(results):
    model = hf.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7)
    put, market = hf.Option(type="put", strike=100.0, maturity=1.0), hf.Market(spot=104.0, rate=0.03)
    european, american = results["surface"], results["american surface"]
    assert european.price(104.0) == pytest.approx(hf.analytic.price(put, model, market), abs=1e-2)
    assert hf.surface_price(european.table, 104.0, 0.04) == pytest.approx(european.price(104.0))
    assert 0.1 < american.price(104.0) - european.price(104.0) < 0.5 and -1 < american.delta(104.0) < 0


def test_other_pickled_results_open_whole(results, tmp_path):
    results["fit"].save(tmp_path / "fit.toml")
    files = (tmp_path / "fit.toml", STORED / "fitted.toml")
    again, saved = (hf.revalue(STORED / "holdings.csv", market=file, valuation_date=TODAY) for file in files)
    assert again.equals(saved) and len(results["fit"].quotes) == 76
    assert results["grid"] == hf.Grid(spot_nodes=24, variance_nodes=8)
    assert len(results["scenarios"].totals) == 2 and np.array_equal(results["boundary"].times, [0.0, 0.5])


@pytest.mark.parametrize(
    ("book", "market", "name"),
    [
        ("structured.csv", None, "structured_results.csv"),
        ("holdings.csv", "levered.toml", "levered_results.csv"),
    ],
)
def test_books_and_markets_give_the_stored_results(book, market, name):
    now = hf.revalue(STORED / book, market=market and STORED / market, valuation_date=TODAY)
    before = pl.read_csv(STORED / name)
    assert now.columns == before.columns and now.select("id", "status").equals(before.select("id", "status"))
    assert ((now["price"] - before["price"]).abs() <= now["error_estimate"] + before["error_estimate"]).all()


def test_a_fitted_market_gives_the_stored_risk_table():
    table = hf.risk(STORED / "holdings.csv", market=STORED / "fitted.toml", valuation_date=TODAY)
    for now, before in zip(table.to_dicts(), pl.read_csv(STORED / "risk.csv").to_dicts(), strict=True):
        assert list(now) == list(before)
        for name, cell in before.items():
            assert now[name] == (pytest.approx(cell, rel=5e-3) if isinstance(cell, float) else cell), name


@pytest.mark.parametrize("name", ["knock-in", "touch", "note", "table"])
def test_pickled_surfaces_with_several_cases_and_legs_give_what_they_gave(name):
    stored, spots, prices, *deltas = pickle.loads((STORED / "surfaces.pickle").read_bytes())[name]
    table = stored if name == "table" else stored.table
    assert [hf.surface_price(table, spot, 0.04) for spot in spots] == pytest.approx(prices, abs=1e-12)
    if deltas:
        assert pickle.loads(pickle.dumps(stored)).delta(spots) == pytest.approx(deltas[0], abs=1e-12)

"""Groups that are built from arrays are those that the constructors would give."""

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from hocfast.book import groups, positions, terms
from hocfast.tables.reading import Reading
from tests.book.samples import PUT, fourier, random_book

RANGES = {"maturity": (0.1, 2), "rate": (0, 0.1), "kappa": (1, 3), "theta": (0.02, 0.1), "rho": (-1.2, 0)}


def loaded(book):
    return positions.load(book, None, None, "european", Reading())


def test_numbers_are_checked_as_arrays_and_text_by_the_constructors_to_the_same_end(monkeypatch):
    random, models, model_of = np.random.default_rng(3), [], terms.model_of
    monkeypatch.setattr(terms, "model_of", lambda *given: models.append(1) or model_of(*given))
    numbers = pl.DataFrame(PUT | {name: random.uniform(*span, 200) for name, span in RANGES.items()})
    numbers = numbers.with_columns(exercise=pl.Series(["american", "european"] * 100))
    fast = loaded(numbers)
    assert len(models) == 1 + len(fast.faults) < 60
    slow = loaded(numbers.cast(pl.String))
    assert len(models) > 200
    assert fast.faults == slow.faults
    assert {g[:2]: g.rows.tolist() for g in fast.groups} == {g[:2]: g.rows.tolist() for g in slow.groups}


@pytest.mark.parametrize("changes", [{}, {"strike": 100.0}, {"strike": 100.0, "v0": 0.04, "type": "put"}])
def test_a_very_large_group_is_cut_by_its_values(changes, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_ROWS", 20)
    book = random_book(70, groups=1).with_columns(**{name: pl.lit(cell) for name, cell in changes.items()})
    assert max(len(group.rows) for group in loaded(book).groups) <= 20
    results = hf.revalue(book)
    assert results.equals(hf.revalue(book.reverse()).reverse())
    assert results["price"][:5].to_list() == pytest.approx(
        [fourier(**row) for row in book[:5].to_dicts()], abs=1e-3
    )


def test_a_group_keeps_the_true_terms_of_its_first_row_and_no_stand_in():
    note = hf.Autocallable(
        notional=100, initial_level=90, observation_times=[0.5, 1], autocall_level=100, coupon_level=80, coupon=2,
        knock_in_level=60,
    )  # fmt: skip
    call, put = (
        hf.Option(type=type, strike=strike, maturity=0.5) for type, strike in (("call", 95), ("put", 80))
    )
    market = hf.Heston(v0=0.04, kappa=1, theta=0.05, sigma=0.4, rho=-0.5), hf.Market(spot=100, rate=0.03)
    book = positions.load([call, note, put], market, "2027-01-15", "european", Reading())
    by_product = {group.product: group for group in book.groups}
    assert {product: group.rows.tolist() for product, group in by_product.items()} == {
        call: [0, 2],
        note: [1],
    }
    snapshot = by_product[call].snapshot
    assert snapshot is by_product[note].snapshot
    assert (snapshot.spot, snapshot.v0, snapshot.rate, str(snapshot.date)) == (None, None, 0.03, "2027-01-15")

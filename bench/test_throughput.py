"""Options and solves a second through `revalue`, at each contract's usual tolerance."""

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from bench.cases import HEADLINE, book_columns, cases

# Markets for each case, and strikes in each market. A barrier's strikes cannot share a solve.
SHAPES = {"european": (25, 50), "american": (5, 50), "barrier": (25, 1)}


def book_of(contract):
    """Each market has its own long-run variance, so none can use another's solve."""
    markets, strikes = SHAPES[contract]
    rows = []
    for case in (case for case in cases() if case.contract == contract):
        low, middle, high = case.options
        terms = {
            name: getattr(middle, name)
            for name in ("type", "maturity", "exercise", "barrier_type", "barrier")
        }
        for market in range(markets):
            world = book_columns(case.model, case.market) | {"theta": case.model.theta * (1 + market / 1000)}
            rows += [terms | world | {"strike": k} for k in np.linspace(low.strike, high.strike, strikes)]
    return pl.DataFrame(rows), len(rows) // strikes


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("contract", SHAPES)
def test_throughput(benchmark, measure, contract, threads):
    book, solves = book_of(contract)
    results = measure(
        lambda: hf.revalue(book, tol=HEADLINE[contract], threads=threads), budget=1.0, least_rounds=3
    )
    benchmark.extra_info.update(options=len(book), solves=solves)
    assert results["price"].null_count() == 0

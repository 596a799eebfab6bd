"""The listed chain and the `d_` results: each ratio comes from one run, and is recorded in `extra_info`."""

import functools
import time

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from bench import listed, quantlib
from bench.cases import cases

D_RESULTS = ["d_rate", "d_dividend_yield", "d_kappa", "d_theta", "d_sigma", "d_rho"]
SAMPLE = 12  # rows that QuantLib prices
# Spot nodes, variance nodes and steps. Each row takes the first grid that reaches the tolerance, or else the last.
QUANTLIB_GRIDS = [(round(40 * 1.3**k), round(10 * 1.3**k), round(16 * 1.3**k)) for k in range(9)]


def revalue(book, threads=1):
    results = hf.revalue(book, threads=threads)
    assert set(results["status"]) == {"ok"}
    return results


def test_listed_chain(benchmark, measure):
    chain = listed.chain()
    prices = measure(functools.partial(revalue, listed.book()), budget=2.0, least_rounds=3)["price"]
    error = ((prices - chain["reference"]).abs() / chain["strike"]).max()
    benchmark.extra_info.update(error=error, options=len(chain))
    assert error <= listed.TOL


def test_listed_chain_by_quantlib(benchmark):
    """Its time for one row, on the cheapest grid and scheme that reach the reference. The search is not counted."""

    def cheapest(row):
        option = hf.Option(
            type=row["type"], strike=row["strike"], maturity=row["maturity"], exercise="american"
        )
        for lines, width, steps in QUANTLIB_GRIDS:
            for scheme in ("ModifiedHundsdorfer", "ModifiedCraigSneyd"):
                start, grid = time.process_time(), {"lines": lines, "width": width, "steps": steps}
                price = quantlib.price(option, listed.MODEL, listed.MARKET, scheme=scheme, **grid)
                seconds = time.process_time() - start
                if abs(price - row["reference"]) <= (listed.TOL + listed.UNCERTAINTY) * row["strike"]:
                    return seconds, True
        return seconds, False

    rows = listed.chain().sample(SAMPLE, seed=2027).to_dicts()
    seconds, reached = zip(*benchmark.pedantic(lambda: list(map(cheapest, rows)), rounds=1), strict=True)
    benchmark.extra_info.update(row_seconds=float(np.mean(seconds)), all_reached=all(reached))


def test_listed_chain_on_two_threads(benchmark, in_turns):
    book = listed.book()
    two, one = in_turns(lambda: revalue(book, 2), lambda: revalue(book, 1), rounds=8)
    benchmark.extra_info.update(speed_up=one / two)


def test_ten_times_the_strikes(benchmark, in_turns):
    book = listed.book()
    dense = pl.concat(book.with_columns(pl.col("strike") * (1 + k / 3000)) for k in range(10))
    more, one = in_turns(lambda: revalue(dense), lambda: revalue(book), rounds=2)
    benchmark.extra_info.update(time_ratio=more / one)


@pytest.mark.parametrize("contract", ["european", "american"])
def test_d_results(benchmark, in_turns, contract):
    def prices(**settings):
        for case in cases():
            if case.contract == contract:
                case.prices(functools.partial(hf.price, **settings))

    prices(extras=D_RESULTS)
    with_them, alone = in_turns(lambda: prices(extras=D_RESULTS), prices, rounds=10)
    benchmark.extra_info.update(time_ratio=with_them / alone)

"""Europeans against Fourier integrals: one option, and a whole chain."""

import functools
import time

import numpy as np
import pytest

import hocfast as hf
from bench import quantlib
from bench.cases import HEADLINE, cases, spx_book, spx_table
from hocfast import analytic

pytestmark = pytest.mark.benchmark(timer=time.process_time)

TOLERANCE = HEADLINE["european"]
ROWS, MODEL, MARKET = spx_book()
NODES = (8, 12, 16, 24, 32, 48, 64, 96, quantlib.DEFAULT_NODES)


@functools.cache
def chain_references():
    options = (hf.Option(type=kind, strike=strike, maturity=maturity) for kind, strike, maturity in ROWS)
    return np.array([analytic.price(option, MODEL, MARKET) for option in options])


def chain_error(prices):
    return float(np.max(np.abs(np.asarray(prices) - chain_references()) / [strike for _, strike, _ in ROWS]))


@pytest.mark.parametrize(
    "case", [case for case in cases() if case.contract == "european"], ids=lambda case: case.name
)
def test_one_integral(benchmark, measure, case):
    def integral(option, model, market):
        return quantlib.fourier_prices([(option.type, option.strike, option.maturity)], model, market)[0]

    error = case.error(measure(lambda: case.prices(integral)))
    benchmark.extra_info.update(operations=len(case.options), error=error)
    assert error <= TOLERANCE


def test_chain_by_hocfast(benchmark, measure, tmp_path):
    """From the CSV file to the table of prices, estimates and Greeks."""
    spx_table().write_csv(path := tmp_path / "spx.csv")
    results = measure(lambda: hf.revalue(path, threads=1), budget=1.0)
    error = chain_error(results["price"])
    benchmark.extra_info.update(options=len(ROWS), error=error, reached=error <= TOLERANCE)
    assert error <= TOLERANCE
    assert results["gamma"].null_count() == 0


@pytest.mark.parametrize("setting", ["default", "fewest"])
def test_chain_by_integrals(benchmark, measure, setting):
    """With the engine's default number of nodes, and with the fewest that reach the tolerance."""
    prices = functools.partial(quantlib.fourier_prices, ROWS, MODEL, MARKET)
    nodes = quantlib.DEFAULT_NODES
    if setting == "fewest":
        nodes = next(count for count in NODES if chain_error(prices(count)) <= TOLERANCE)
    error = chain_error(measure(lambda: prices(nodes), budget=1.0))
    benchmark.extra_info.update(nodes=nodes, error=error)
    assert error <= TOLERANCE

"""Work-precision curves. The contenders of one case follow each other, so that they meet the same load."""

import functools
import time

import pytest

import hocfast as hf
from bench import adi
from bench.calibration import PEERS, grids
from bench.cases import HEADLINE, TOLERANCES, cases

pytestmark = pytest.mark.benchmark(timer=time.process_time)

SCHEMES = {"hocfast": "compact6", "v3": "v3", "sd": "sd"}
GRIDS = grids()
LONG = 0.02  # seconds; a price that takes longer warms the caches itself


def is_sampled(case, contender, tolerance):
    """Beyond these tolerances, a price by one of the paper's schemes takes many seconds."""
    if contender in PEERS:
        return case.point(contender, tolerance) in GRIDS
    finest = HEADLINE[case.contract]
    if contender == "refined_adi":
        return tolerance == finest
    return {"hocfast": True, "v3": tolerance >= finest, "sd": tolerance > finest}[contender]


def pricer_for(case, contender, tolerance):
    if contender in PEERS:
        return functools.partial(PEERS[contender].price, **GRIDS[case.point(contender, tolerance)]["setup"])
    if contender == "refined_adi":
        return functools.partial(adi.price_to_tolerance, tol=tolerance)
    scheme = SCHEMES[contender]
    return lambda option, model, market: hf.price(option, model, market, tol=tolerance, scheme=scheme).price


@functools.cache
def warm_up(case, contender):
    case.prices(pricer_for(case, contender, TOLERANCES[case.contract][0]))


def timed_prices(measure, case, contender, tolerance):
    pricer = pricer_for(case, contender, tolerance)
    warm_up(case, contender)
    began = time.process_time()
    pricer(case.options[0], case.model, case.market)
    first = time.process_time() - began
    budget = 0.4 if tolerance == HEADLINE[case.contract] and contender in ("hocfast", "quantlib") else 0.08
    once = len(case.options) * first if first > LONG else None
    return measure(lambda: case.prices(pricer), budget=budget, once=once)


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")  # the error is measured
@pytest.mark.parametrize(
    ("case", "contender", "tolerance"),
    [
        pytest.param(case, contender, tolerance, id=case.point(contender, tolerance))
        for case in cases()
        for tolerance in TOLERANCES[case.contract]
        for contender in ("hocfast", *PEERS, "refined_adi", "v3", "sd")
        if is_sampled(case, contender, tolerance)
    ],
)
def test_price(benchmark, measure, case, contender, tolerance):
    try:
        error = case.error(timed_prices(measure, case, contender, tolerance))
    except hf.SolverError as refusal:
        if contender in ("v3", "sd"):  # stable only in a range, which the hard cases can leave
            pytest.skip(str(refusal))
        raise
    benchmark.extra_info.update(operations=len(case.options), error=error, reached=error <= tolerance)
    if contender == "hocfast":
        assert error <= tolerance
    elif contender in PEERS:
        expected = GRIDS[case.point(contender, tolerance)]["error"] <= tolerance
        assert (error <= tolerance) == expected, (
            "the stored grid is stale: run `python -m bench calibrate --again`"
        )

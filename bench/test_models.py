"""Bates against its Heston twin, and the fits of both further models against QuantLib's.

Each ratio is recorded in `extra_info`. QuantLib's leverage takes about a minute, and is timed once.
"""

import dataclasses
import functools
import statistics
import time

import pytest
import QuantLib as ql

import hocfast as hf
from bench.test_calibration import (
    SAME_FIT,
    TODAY,
    heston_process,
    quote_helpers,
    ratio_in_turns,
    seconds,
    squared_errors,
    surface,
)
from tests.engine.cases import reference_rows, terms_of
from tests.models.surfaces import FLAT_BASE, FLAT_MARKET, flat_surface, vol_errors

pytestmark = pytest.mark.benchmark(timer=time.process_time)

JUMPS = ("jump_intensity", "jump_mean", "jump_vol")
INTEGRATION_ORDERS = (16, 24, 32, 64, 144)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_bates_over_heston(benchmark, exercise):
    """On the terms of the reference prices; Americans on every fifth of the Europeans' too."""
    pairs = []
    for row in reference_rows("bates")[:: 1 if exercise == "european" else 5] + reference_rows("bates")[
        80:
    ] * (exercise == "american"):
        option, heston, market = terms_of(row | {"model": "heston", "exercise": exercise})
        bates = hf.Bates(**dataclasses.asdict(heston), **{name: float(row[name]) for name in JUMPS})
        pairs.append([functools.partial(hf.price, option, model, market) for model in (bates, heston)])

    def run(side):
        return [pair[side]() for pair in pairs]

    overall = 1 / ratio_in_turns(benchmark, functools.partial(run, 0), functools.partial(run, 1), rounds=5)
    each = [min(map(seconds, [bates] * 3)) / min(map(seconds, [heston] * 3)) for bates, heston in pairs]
    benchmark.extra_info.update(
        time_ratio=overall, median_ratio=statistics.median(each), worst_ratio=max(each)
    )
    assert all(value.status == "ok" for value in run(0))


def bates_by_quantlib(order, tolerance):
    process = heston_process(ql.BatesProcess, 0.1, 1.0, 0.1, 0.5, -0.5, 0.3, -0.2, 0.2)
    model = ql.BatesModel(process)
    helpers = quote_helpers(process, ql.BatesEngine(model, order))
    search = ql.LevenbergMarquardt(1e-8, tolerance, tolerance)
    model.calibrate(helpers, search, ql.EndCriteria(400, 40, tolerance, tolerance, tolerance))
    return model, helpers


def tuned():
    """The quickest quadrature and stopping rule that reach the minimum, found with the answer known."""
    best = squared_errors(*bates_by_quantlib(144, 1e-8))
    settings = [(order, tolerance) for order in INTEGRATION_ORDERS for tolerance in (1e-2, 1e-4, 1e-8)]
    sound = (each for each in settings if squared_errors(*bates_by_quantlib(*each)) <= SAME_FIT * best)
    return next(sound)


@pytest.mark.parametrize("peer", ["default", "tuned"])
def test_fit_of_bates(benchmark, peer):
    setting = tuned() if peer == "tuned" else (144, 1e-8)
    call = functools.partial(hf.calibrate, surface(), "bates", threads=1)
    speed_up = ratio_in_turns(benchmark, call, functools.partial(bates_by_quantlib, *setting), rounds=3)
    (model, helpers), found = bates_by_quantlib(*setting), call().model
    theirs = squared_errors(model, helpers)
    model.setParams(
        [
            found.theta,
            found.kappa,
            found.sigma,
            found.rho,
            found.v0,
            found.jump_mean,
            found.jump_vol,
            found.jump_intensity,
        ]
    )
    ours = squared_errors(model, helpers)
    benchmark.extra_info.update(
        speed_up=speed_up, setting=str(setting), squared_errors=ours, peers_errors=theirs
    )
    assert ours <= SAME_FIT * theirs


def leverage_by_quantlib():
    """With the settings of its own test of this surface: 301 x 601 nodes, in the logarithm of the variance."""
    ql.Settings.instance().evaluationDate, count = TODAY, ql.Actual365Fixed()
    rate, carry = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, own, count))
        for own in (FLAT_MARKET.rate, FLAT_MARKET.dividend_yield)
    )
    heston = ql.HestonModel(
        ql.HestonProcess(rate, carry, ql.makeQuoteHandle(FLAT_MARKET.spot), *FLAT_BASE.values())
    )
    grid = ql.HestonSLVFokkerPlanckFdmParams(
        *(301, 601, 2000, 30, 2.0, 0, 2, 0.1, 1e-4, 10000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5),
        *(ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd()),
    )
    return ql.HestonSLVFDMModel(
        ql.LocalConstantVol(TODAY, 0.3, count), heston, TODAY + 5 * 365, grid
    ).leverageFunction()


def test_fit_of_a_leverage(benchmark):
    call = functools.partial(
        hf.calibrate, flat_surface(), "lsv", market=FLAT_MARKET, fix=FLAT_BASE, threads=1
    )
    errors = vol_errors(call(), flat_surface(), 1e-5)
    benchmark.pedantic(call, rounds=3)
    theirs = seconds(leverage_by_quantlib)
    benchmark.extra_info.update(
        speed_up=theirs / benchmark.stats.stats.min,
        peers_seconds=theirs,
        mean_bp=1e4 * errors.mean(),
        worst_bp=1e4 * errors.max(),
    )
    assert errors.mean() <= 1e-4
    assert errors.max() <= 3e-4

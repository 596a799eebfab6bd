"""What contracts with dates cost, in Europeans under the same model. Each ratio is recorded in `extra_info`."""

import functools
import time
import timeit

import numpy as np
import pytest

import hocfast as hf

pytestmark = pytest.mark.benchmark(timer=time.process_time)

WORLDS = {
    "readme": (
        hf.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.9),
        hf.Market(spot=100.0, rate=0.025),
    ),
    "index": (
        hf.Heston(v0=0.03, kappa=2.0, theta=0.05, sigma=0.7, rho=-0.7),
        hf.Market(spot=100.0, rate=0.04, dividend_yield=0.015),
    ),
}
EUROPEAN = hf.Option(type="put", strike=100.0, maturity=1.0)
BARRIERS = {"down": ("put", "down-and-out", 80.0), "up": ("call", "up-and-out", 120.0)}
NOTES = {"plain": {}, "memory": {"memory": True}, "continuous": {"knock_in_monitoring": "continuous"}}


def knock_out(side, times):
    type, kind, level = BARRIERS[side]
    return hf.Option(
        type=type, strike=100.0, maturity=1.0, barrier_type=kind, barrier=level, monitoring_times=times
    )


def record_ratio(benchmark, call, baseline, repeats, rounds):
    """The two take turns, so that they meet the same load."""
    baselines = []

    def time_baseline():
        baselines.append(min(timeit.repeat(baseline, timer=time.process_time, repeat=repeats, number=1)))

    call(), baseline()
    value = benchmark.pedantic(call, setup=time_baseline, rounds=rounds)
    benchmark.extra_info.update(clock="cpu", time_ratio=benchmark.stats.stats.min / min(baselines))
    return value


def in_europeans(benchmark, contract, world, rounds):
    own, european = (functools.partial(hf.price, terms, *WORLDS[world]) for terms in (contract, EUROPEAN))
    assert record_ratio(benchmark, own, european, 5, rounds).status == "ok"


@pytest.mark.parametrize("side", BARRIERS)
@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(("times", "rounds"), [("monthly", 15), ("daily", 3)], ids=["monthly", "daily"])
def test_discrete_barrier(benchmark, times, rounds, world, side):
    in_europeans(benchmark, knock_out(side, times), world, rounds)


@pytest.mark.parametrize("terms", NOTES)
@pytest.mark.parametrize("world", WORLDS)
def test_autocallable(benchmark, world, terms):
    note = hf.Autocallable(
        notional=100.0,
        initial_level=100.0,
        observation_times=np.arange(1, 13) / 4,
        autocall_level=100.0,
        coupon_level=80.0,
        coupon=2.0,
        knock_in_level=70.0,
        **NOTES[terms],
    )
    in_europeans(benchmark, note, world, 10)


def test_ten_times_the_dates(benchmark):
    grid = hf.Grid(spot_nodes=100, variance_nodes=16)
    many, few = (
        functools.partial(
            hf.price, knock_out("down", np.arange(1, dates + 1) / dates), *WORLDS["readme"], grid=grid
        )
        for dates in (250, 25)
    )
    assert record_ratio(benchmark, many, few, 2, 3).price < few().price

"""What an embedder's calls cost against the plain ones."""

import functools
import statistics
import timeit

import numba
import numpy as np
import pytest

import hocfast as hf

MODEL = hf.Heston(v0=0.04, kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
MARKET = hf.Market(spot=100.0, rate=0.03)
PUT = {"type": "put", "strike": 100.0, "maturity": 1.0}
BARRIER = PUT | {"barrier_type": "down-and-out", "barrier": 75.0}
LEVELS = {"initial_level": 100.0, "autocall_level": 100.0, "coupon_level": 80.0, "knock_in_level": 65.0}
CONTRACTS = {
    "european": (hf.Option(**PUT), 1e-5),
    "american": (hf.Option(**PUT, exercise="american"), 2e-4),
    "barrier": (hf.Option(**BARRIER), 1e-4),
    "monthly_barrier": (hf.Option(**BARRIER, monitoring_times="monthly"), 1e-3),
    "digital": (hf.Option(**PUT, payoff="digital"), 1e-3),
    "note": (
        hf.Autocallable(notional=100.0, coupon=2.0, observation_times=[0.25, 0.5, 0.75, 1], **LEVELS),
        1e-3,
    ),
}
RANGES = ({}, {"spot_range": (60, 160), "variance_range": (0.02, 0.09)})


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_one_row(benchmark, in_turns, exercise):
    terms = PUT | {"exercise": exercise}
    option, row = hf.Option(**terms), terms | vars(MODEL) | {"spot": MARKET.spot, "rate": MARKET.rate}
    assert hf.price_vanillas(**row).price == hf.price(option, MODEL, MARKET).price
    arrays, plain = in_turns(
        lambda: hf.price_vanillas(**row), lambda: hf.price(option, MODEL, MARKET), rounds=200
    )
    benchmark.extra_info["times_price"] = arrays / plain


@numba.njit(nogil=True)
def _total(table, inputs, count):
    total = 0.0
    for _ in range(count):
        total += hf.evaluate(table, inputs)[0]
    return total


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_evaluate(benchmark, in_turns, exercise):
    option, count = hf.Option(**PUT, exercise=exercise), 20
    pricer = hf.prepare(option, MODEL, MARKET)
    _total(pricer.table, pricer.inputs, 1)
    compiled, plain = in_turns(
        lambda: _total(pricer.table, pricer.inputs, count),
        lambda: [hf.price(option, MODEL, MARKET) for _ in range(count)],
        rounds=20,
    )
    benchmark.extra_info["times_price"] = compiled / plain


@pytest.mark.parametrize("contract", CONTRACTS)
def test_eleven_dates(benchmark, contract):
    """Month ends under six models and two ranges, against today's surface alone. `time_ratio` is of the totals."""
    (option, tol), random, calls = CONTRACTS[contract], np.random.default_rng(18), []
    for _ in range(6):
        v0, kappa, theta, sigma, rho = random.uniform((0.02, 1, 0.03, 0.25, -0.8), (0.08, 3, 0.07, 0.6, -0.4))
        model = hf.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)
        calls += [(model, ranges) for ranges in RANGES]

    def seconds(times):
        solve = functools.partial(hf.solve, option, market=MARKET, tol=tol, times=times)
        return [
            min(timeit.repeat(functools.partial(solve, model, **ranges), number=1, repeat=2))
            for model, ranges in calls
        ]

    one, eleven = seconds(()), benchmark.pedantic(seconds, [np.arange(1, 12) / 12], rounds=1)
    ratios = np.divide(eleven, one)
    benchmark.extra_info.update(
        time_ratio=sum(eleven) / sum(one),
        median_ratio=statistics.median(ratios),
        worst_ratio=float(ratios.max()),
    )

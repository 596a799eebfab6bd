"""Terms that the tests of dated contracts share, and random ones."""

import math

import numpy as np

import hocfast as hf
from tests.engine.cases import but, deviation, option, random_european

FLAT = hf.Heston(v0=0.0625, kappa=1.0, theta=0.0625, sigma=0.0, rho=0.0)
QUARTERS = (0.25, 0.5, 0.75, 1.0)
NOTE = hf.Autocallable(
    notional=1000.0,
    initial_level=100.0,
    observation_times=[0.25 * k for k in range(1, 7)],
    autocall_level=105.0,
    coupon_level=85.0,
    coupon=20.0,
    knock_in_level=75.0,
)
LEVELS = {
    "down-and-out": {"barrier": 88.0},
    "down-and-in": {"barrier": 88.0},
    "up-and-out": {"barrier": 115.0},
    "up-and-in": {"barrier": 115.0},
    "double-knock-out": {"barrier": 85.0, "barrier_upper": 120.0},
    "double-knock-in": {"barrier": 85.0, "barrier_upper": 120.0},
}


def barrier(kind="down-and-out", type="put", **terms):
    return option(type, **{"barrier_type": kind, "monitoring_times": "monthly"} | LEVELS[kind] | terms)


def unit_of(contract):
    """What `tol` is a fraction of."""
    if isinstance(contract, hf.Autocallable):
        return contract.notional
    return contract.strike**contract.power if contract.payoff == "vanilla" else contract.cash


def random_contract(rng, flat):
    """A discrete barrier, a discrete touch or a note. `flat` sets sigma to 0."""
    ranges = {
        "kappa": (0.5, 6),
        "theta": (0.015, 0.25),
        "v0": (0.01, 0.3),
        "sigma": (0.1, 1.0),
        "rho": (-0.9, 0.3),
    }
    european, model, market = random_european(rng, **ranges)
    model, choice = but(model, sigma=0.0) if flat else model, rng.random()
    contract = random_note(rng) if choice < 0.35 else random_dated_barrier(rng, european, model, choice > 0.8)
    continuous = getattr(contract, "knock_in_monitoring", "") == "continuous"
    if flat and continuous:  # the quadrature's bridge needs a constant variance
        model = but(model, theta=model.v0)
    if rng.random() < 0.25 and deviation(model, contract.maturity) < 0.45:
        times = getattr(contract, "observation_times", None) or [
            contract.maturity * k / 4 for k in range(1, 5)
        ]
        market = but(market, dividends=[(time, 1.0) for time in times[:: max(len(times) // 3, 1)]])
    return contract, model, market


def random_dated_barrier(rng, european, model, is_touch):
    maturity, kind = float(rng.choice([1 / 12, 0.25, 0.5, 1.0, 2.0])), str(rng.choice(list(LEVELS)))
    spread = deviation(model, maturity)
    lower, upper = (100 * math.exp(side * spread * rng.uniform(0.05, 1.8)) for side in (-1, 1))
    if rng.random() < 0.1 and not kind.startswith("double"):  # the spot stands beyond the barrier
        lower, upper = 100 * math.exp(0.1 * spread), 100 * math.exp(-0.1 * spread)
    terms = {"barrier_type": kind, "barrier": upper if kind.startswith("up") else lower, "maturity": maturity}
    terms["barrier_upper"] = upper if kind.startswith("double") else None
    uneven = np.sort(rng.choice(np.arange(1, 41), rng.integers(1, 9), replace=False)) * maturity / 40
    often = "daily" if maturity <= 0.25 else "weekly" if maturity <= 1 else "monthly"
    terms["monitoring_times"] = ("monthly", often, uneven)[rng.integers(3)]
    if is_touch:
        return hf.Option(payoff=str(rng.choice(["one-touch", "no-touch"])), cash=10.0, **terms)
    strike = 100 * math.exp(spread * rng.uniform(-1, 1))
    return but(european, strike=strike, rebate=rng.choice([0.0, 0.0, 2.0]), **terms)


def random_note(rng):
    dates, period, initial = rng.integers(2, 13), rng.choice([1 / 12, 0.25, 0.25, 0.5]), rng.uniform(85, 125)
    times = period * (np.arange(dates) + rng.choice([1.0, 1.0, 0.5, 0.1]))
    memory, monitoring = rng.random() < 0.5, ("final", "continuous", "monthly", times)[rng.integers(4)]
    return hf.Autocallable(
        notional=1000.0,
        initial_level=initial,
        observation_times=times,
        autocall_level=initial * (rng.uniform(0.95, 1.05) - rng.choice([0.0, 0.015]) * np.arange(dates)),
        coupon_level=initial * rng.choice([0.6, 0.7, 0.8, 1.0]),
        coupon=1000 * period * rng.uniform(0.04, 0.15),
        knock_in_level=initial * rng.uniform(0.5, 0.8),
        memory=memory,
        knock_in_monitoring=monitoring,
        knocked_in=rng.random() < 0.1,
        missed_coupons=memory * rng.integers(3),
    )

"""Dated contracts under each model, against a simulation."""

import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import NOTE, QUARTERS, barrier
from tests.contracts.simulation import by_simulation
from tests.engine.cases import MARKET, but

HESTON = hf.Heston(v0=0.06, kappa=2.0, theta=0.07, sigma=0.35, rho=-0.6)
GARCH = hf.GarchDiffusion(v0=0.06, kappa=2.0, theta=0.07, sigma=1.2, rho=-0.6)
THREE_HALVES = hf.ThreeHalves(v0=0.06, kappa=25.0, theta=0.07, sigma=3.0, rho=-0.6)
MEMORY = but(NOTE, observation_times=QUARTERS, coupon_level=100.0, coupon=50.0, memory=True, missed_coupons=1)
CONTRACTS = {
    "memory": MEMORY,
    "scheduled knock-in": but(MEMORY, knock_in_monitoring="weekly"),
    "continuous knock-in": but(MEMORY, knock_in_monitoring="continuous"),
    "knock-in": barrier("down-and-in", rebate=2.0),
    "one-touch": hf.Option(
        payoff="one-touch", maturity=1.0, barrier_type="up-and-in", barrier=120.0, monitoring_times="monthly"
    ),
}


@pytest.mark.parametrize(
    ("model", "name"),
    [*((HESTON, name) for name in CONTRACTS), (GARCH, "scheduled knock-in"), (THREE_HALVES, "memory")],
    ids=lambda given: given if isinstance(given, str) else type(given).__name__,
)
def test_against_a_simulation(model, name):
    market = but(MARKET, dividends=[(0.5, 1.5)])
    mean, error = by_simulation(CONTRACTS[name], model, market)
    assert hf.price(CONTRACTS[name], model, market).price == pytest.approx(mean, abs=3 * error)


def test_the_simulation_tells_the_terms_apart():
    mean, error = by_simulation(MEMORY, HESTON, MARKET)
    others = [but(MEMORY, missed_coupons=0), CONTRACTS["scheduled knock-in"]]
    assert np.all(np.abs([hf.price(other, HESTON, MARKET).price - mean for other in others]) > 10 * error)

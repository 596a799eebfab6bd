"""Dated contracts under each model, against a simulation, a quadrature or an exact change of variable."""

import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import NOTE, QUARTERS, barrier, unit_of
from tests.contracts.quadrature import by_quadrature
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


def skew(spots):
    return 1.05 - 0.4 * np.tanh(2 * np.log(spots / 100))


def levered(function, base=HESTON):
    spots = np.geomspace(4.0, 1500.0, 120)
    return hf.LocalStochastic(base=base, leverage=hf.Leverage([1.0], spots, [function(spots)]))


@pytest.mark.parametrize("name", ["memory", "scheduled knock-in", "continuous knock-in", "one-touch"])
def test_a_leverage_against_a_simulation(name):
    mean, error = by_simulation(CONTRACTS[name], HESTON, MARKET, skew)
    assert hf.price(CONTRACTS[name], levered(skew), MARKET).price == pytest.approx(mean, abs=3 * error)


@pytest.mark.parametrize(("exercise", "tol"), [("european", 1e-5), ("american", 5e-5)])
@pytest.mark.parametrize("kind", ["down-and-out", "up-and-in"])
def test_a_displaced_spot_follows_heston(kind, exercise, tol):
    contract, market = barrier(kind, rebate=1.0, exercise=exercise), but(MARKET, dividend_yield=MARKET.rate)
    displaced = but(contract, strike=120.0, barrier=contract.barrier + 20.0)
    exact = hf.price(displaced, HESTON, but(market, spot=120.0), tol=tol / 5).price
    value = hf.price(contract, levered(lambda spots: 1 + 20.0 / spots), market)
    assert value.price == pytest.approx(exact, abs=100 * tol)


@pytest.mark.parametrize(
    "contract",
    [
        MEMORY,
        but(MEMORY, knock_in_monitoring="monthly"),
        barrier("down-and-out", "call", rebate=3.0, monitoring_times=QUARTERS),
        barrier("up-and-in", "call", rebate=3.0, monitoring_times=QUARTERS),
        but(CONTRACTS["one-touch"], monitoring_times=QUARTERS),
        barrier("down-and-in", monitoring_times=QUARTERS, exercise="bermudan", exercise_times=QUARTERS),
    ],
    ids=["memory", "scheduled knock-in", "knock-out", "knock-in", "one-touch", "bermudan"],
)
def test_jumps_against_quadrature(contract):
    model = hf.Bates(
        v0=0.05, kappa=1.0, theta=0.05, sigma=0.0, rho=0.0, jump_intensity=1.0, jump_mean=-0.15, jump_vol=0.1
    )
    market, fineness = (
        but(MARKET, dividends=[(0.5, 1.5)]),
        3 if getattr(contract, "exercise_times", ()) else 1,
    )
    exact = by_quadrature(contract, model, market, None, fineness)
    assert hf.price(contract, model, market, tol=1e-5).price == pytest.approx(
        exact, abs=1e-5 * unit_of(contract)
    )


def test_jumps_cross_a_continuous_knock_in():
    """Without interest, such a note's put pays what the put that knocks in does."""
    model = hf.Bates(
        v0=0.05, kappa=1.0, theta=0.05, sigma=0.3, rho=-0.5, jump_intensity=1.0, jump_mean=-0.15, jump_vol=0.1
    )
    note, market = (
        but(MEMORY, autocall_level=np.inf, coupon=0.0, knock_in_monitoring="continuous"),
        but(MARKET, rate=0.0),
    )
    put = hf.price(barrier("down-and-in", barrier=75.0, monitoring_times=()), model, market)
    assert hf.price(note, model, market).price == pytest.approx(1000 - 10 * put.price, abs=2e-2)

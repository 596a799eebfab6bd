"""Surfaces on later dates, against Fourier prices and against the contract as it then stands, priced alone."""

import itertools
import math
import pickle

import numpy as np
import pytest

import hocfast as hf
from hocfast import limits
from hocfast.engine import surfaces
from tests.contracts.cases import NOTE, QUARTERS, barrier, random_contract, unit_of
from tests.engine.cases import MARKET, MODEL, but, deviation, option
from tests.engine.sweeps import book_draws

NEAR = {"spot_range": (70.0, 130.0), "variance_range": (0.03, 0.06)}
MONTHS = np.arange(1, 12) / 12
CURVE = hf.ZeroCurve([0.4, 1.0], [0.01, 0.055])  # forward rates of 1%, and then of 8.5%


def aged(contract, model, market, time):
    """Worked out apart from the library's ageing. Dates that have passed stay in the terms, where they do nothing."""
    if isinstance(contract, hf.Autocallable):
        has_paid = contract.observation_times[0] < time - 1e-9
        monitoring = _from(contract.knock_in_monitoring, contract.maturity, time)
        times = [date - time for date in contract.observation_times]
        missed = 0 if has_paid else contract.missed_coupons
        contract = but(
            contract, observation_times=times, knock_in_monitoring=monitoring, missed_coupons=missed
        )
    else:
        contract = but(
            contract,
            maturity=max(contract.maturity - time, 0.0),
            exercise_times=[date - time for date in contract.exercise_times],
            monitoring_times=_from(contract.monitoring_times, contract.maturity, time),
        )
    if isinstance(model, hf.LocalStochastic):
        ahead = [end - time for end in model.leverage.times if end > time + 1e-9]
        model = but(
            model, leverage=hf.Leverage(ahead, model.leverage.spots, model.leverage.values[-len(ahead) - 1 :])
        )
    return contract, model, but(market, dividends=[(date - time, cash) for date, cash in market.dividends])


def _from(schedule, maturity, time):
    if isinstance(schedule, str) and schedule in ("final", "continuous"):
        return schedule
    if isinstance(schedule, str):
        gap = 1 / {"daily": 252, "weekly": 52, "monthly": 12}[schedule]
        schedule = np.arange(maturity, 1e-9, -gap)[::-1]
    return [date - time for date in schedule]


def check(contract, model, market, times, tol, solver="auto", points=3, **ranges):
    """Returns each point's gap over what the two tolerances allow together."""
    whole, rng, gaps = (
        hf.solve(contract, model, market, tol=tol, times=times, solver=solver, **ranges),
        np.random.default_rng(1),
        [],
    )
    assert whole.status == "ok"
    for time in times:
        surface, (later, its_model, its_market) = whole.at(time), aged(contract, model, market, time)
        for spot, variance in rng.uniform(
            *np.transpose([whole.spot_range, whole.variance_range]), (points, 2)
        ):
            world = book_draws.with_variance(its_model, variance), but(its_market, spot=spot)
            alone = hf.price(later, *world, tol=tol / 5)
            assert surface.error_estimate(spot, variance) <= tol * unit_of(contract) * (1 + 1e-9)
            assert hf.surface_price(surface.table, spot, variance) == surface.price(spot, variance)
            gaps.append(abs(surface.price(spot, variance) - alone.price) / (1.2 * tol * unit_of(contract)))
    return gaps


@pytest.mark.parametrize("type", ["call", "put"])
def test_a_european_on_every_date_is_within_its_estimate_of_fourier(type, solver):
    model = but(MODEL, theta=hf.Piecewise([0.6], [0.03, 0.08]))
    surface = hf.solve(option(type), model, but(MARKET, rate=CURVE), times=MONTHS, solver=solver)
    assert surface.status == "ok" and surface.times == tuple(MONTHS)
    for time, spot, variance in itertools.product(MONTHS, (80.0, 99.0, 112.0), (0.011, 0.05, 0.2)):
        life, later = 1 - time, surface.at(time)
        rate = (0.01 * max(0.4 - time, 0) + 0.085 * min(life, 0.6)) / life
        theta = hf.Piecewise([0.6 - time], [0.03, 0.08]) if time < 0.6 else 0.08
        exact = hf.analytic.price(
            option(type, maturity=life),
            but(MODEL, v0=variance, theta=theta),
            but(MARKET, spot=spot, rate=rate),
        )
        assert abs(later.price(spot, variance) - exact) <= later.error_estimate(spot, variance) <= 1e-3


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_greeks_on_a_later_date_are_those_of_the_shorter_contract(exercise):
    later = hf.solve(option(exercise=exercise), MODEL, but(MARKET, rate=CURVE), times=[0.2, 0.5], **NEAR).at(
        0.5
    )
    alone = hf.price(option(exercise=exercise, maturity=0.5), MODEL, but(MARKET, rate=0.085), tol=1e-5)
    for greek in ("delta", "gamma", "vega", "theta_per_year"):
        assert getattr(later, greek)() == pytest.approx(getattr(alone, greek), rel=1e-2), greek


PAYING = but(MARKET, dividend_yield=0.0, dividends=[(0.25, 2.0), (0.6, 2.0)])
CONTRACTS = {
    "American call": option("call", exercise="american"),
    "American put": option(exercise="american"),
    "Bermudan": option(exercise="bermudan", exercise_times=QUARTERS, strike=115.0),
    "digital": option(payoff="digital", cash=5.0),
    "knock-out": barrier(monitoring_times=(), rebate=1.0),
    "knock-in": barrier("up-and-in", "call", monitoring_times=()),
    "American knock-in": barrier("down-and-in", monitoring_times=(), exercise="american"),
    "dated knock-in": barrier("down-and-in", monitoring_times=QUARTERS, rebate=2.0),
    "dated American knock-in": barrier("down-and-in", monitoring_times=QUARTERS, exercise="american"),
    "dated touch": hf.Option(
        payoff="one-touch", maturity=1.0, barrier=112.0, barrier_type="up-and-out", monitoring_times=QUARTERS
    ),
    "note": but(
        NOTE, observation_times=QUARTERS, memory=True, missed_coupons=1, knock_in_monitoring="continuous"
    ),
}


@pytest.mark.parametrize("name", CONTRACTS)
def test_on_between_and_at_the_end_of_its_dates_a_contract_is_what_it_has_become(name, solver):
    times = [0.1, 0.25, 0.5, 0.6, 1.0] if solver == "band" else [0.25]
    assert max(check(CONTRACTS[name], MODEL, PAYING, times, 5e-4, solver, points=6, **NEAR)) <= 1


def test_random_contracts_under_every_model(seed, full_sweeps):
    rng, gaps = np.random.default_rng([18, seed]), []
    for _ in range(60 if full_sweeps else 10):
        model = book_draws.any_model(rng)
        contract = (
            random_contract(rng, False)[0] if rng.random() < 0.4 else book_draws.any_option(rng, model, 0.75)
        )
        times, reach = (
            np.sort(rng.uniform(0, 0.9, 4)) * contract.maturity,
            math.exp(min(deviation(model, 0.5), 0.3)),
        )
        ranges = {
            "spot_range": (100 / reach, 100 * reach),
            "variance_range": (0.7 * model.v0, 1.5 * model.v0),
        }
        gaps += check(contract, model, MARKET, times, 5e-4, points=2, **ranges)
    assert max(gaps) <= 1


def test_all_dates_of_a_leg_come_from_one_march(monkeypatch):
    marches, solve = [], surfaces._solve
    monkeypatch.setattr(surfaces, "_solve", lambda march, *rest: marches.append(march) or solve(march, *rest))
    hf.solve(barrier("down-and-in"), MODEL, MARKET, tol=1e-3, times=MONTHS, **NEAR)
    assert [len(march.times) for march in marches] == [12, 12]  # the vanilla, and the knock-out


def test_a_fixed_grid_and_the_papers_scheme_have_later_dates_too():
    exact = hf.analytic.price(option(maturity=0.5), MODEL, MARKET)
    for settings in (
        {"grid": hf.Grid(spot_nodes=80, variance_nodes=24, time_steps=60)},
        {"scheme": "v3", "tol": 1e-3},
    ):
        later = hf.solve(option(), MODEL, MARKET, times=[0.5], **NEAR, **settings).at(0.5)
        assert abs(later.price() - exact) <= later.error_estimate() < 0.1


@pytest.mark.parametrize("days", [1, 3, 7])
@pytest.mark.parametrize(("tol", "variances"), [(1e-4, (0.04, 0.04)), (3e-4, (0.0, 0.3)), (1e-3, (0.0, 0.3))])
def test_an_american_in_its_last_days(days, tol, variances):
    """At this rate the right to exercise is worth nothing, and the kink is as sharp as at any."""
    model = hf.Heston(v0=0.04, kappa=3.079, theta=0.043, sigma=0.475, rho=-0.148)
    market, time = hf.Market(spot=100.0, rate=1e-8), 1 - days / 365
    ranges = {"spot_range": (70.0, 135.0), "variance_range": variances}
    later = hf.solve(option(exercise="american"), model, market, tol=tol, times=[time], **ranges).at(time)
    assert later.status == "ok"
    for spot, variance in itertools.product((99.5, 100.0, 100.5), variances):
        terms = option(maturity=days / 365), but(model, v0=variance), but(market, spot=spot)
        assert later.price(spot, variance) == pytest.approx(hf.analytic.price(*terms), abs=100 * tol)


def test_each_date_has_its_own_status_and_the_whole_the_worst():
    digital, grid, times = option(payoff="digital"), hf.Grid(spot_nodes=48, variance_nodes=12), [0.5, 0.99]
    spots, terms = np.linspace(70, 130, 2001), {"grid": grid, "times": times, **NEAR}
    with pytest.warns(hf.ToleranceWarning):
        surface = hf.solve(digital, MODEL, MARKET, tol=3e-3, **terms)
    worst = {time: surface.at(time).error_estimate(spots).max() for time in (0, *times)}
    assert min(worst.values()) < 3e-3 < max(worst.values()) and surface.status == "inexact"
    assert all((surface.at(time).status == "ok") == (error <= 3e-3) for time, error in worst.items())


def test_times_are_taken_in_any_order_and_survive_a_pickle():
    surface = hf.solve(option(), MODEL, MARKET, tol=1e-3, times=np.array([0.5, 0.1 + 0.2, 0.5, 0.0]))
    again = pickle.loads(pickle.dumps(surface))
    assert again.at(0.3).price() == surface.at(0.1 + 0.2).price() != surface.at(0.5).price()
    assert again.at(0).price() == surface.price()


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1.5], "times is 1.5; expected times from 0 to the maturity 1"),
        ([-0.1], "times is -0.1"),
        ([math.nan], "times is nan"),
        (0.5, "a sequence of numbers"),
        (np.linspace(0, 1, limits.MAX_SURFACE_DATES + 1), "the limit is 1,000"),
    ],
)
def test_bad_times_are_refused(times, message):
    with pytest.raises(hf.InputError, match=message):
        hf.solve(option(), MODEL, MARKET, times=times)


def test_a_date_that_was_not_solved_is_refused():
    with pytest.raises(hf.InputError, match=r"time is 0\.4; expected one of 0, 0\.25"):
        hf.solve(option(), MODEL, MARKET, tol=1e-3, times=[0.25]).at(0.4)

import pickle

import numba
import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option


@pytest.fixture(scope="module")
def surface():
    return hf.solve(option(), MODEL, MARKET)


@pytest.mark.parametrize("type", ["call", "put"])
def test_the_whole_range_is_within_the_tolerance(type, solver):
    surface = hf.solve(option(type), MODEL, MARKET, solver=solver)
    spots, variances = np.geomspace(*surface.spot_range, 9), np.geomspace(*surface.variance_range, 4)
    exact = [
        [hf.analytic.price(option(type), but(MODEL, v0=v), but(MARKET, spot=s)) for s in spots]
        for v in variances
    ]
    assert surface.price(spot=spots, variance=variances[:, None]) == pytest.approx(np.array(exact), abs=1e-3)
    assert surface.error_estimate(spots, variances[:, None]).max() <= 1e-3
    assert surface.status == "ok"


def test_a_surface_on_too_coarse_a_grid_says_so():
    with pytest.warns(hf.ToleranceWarning):
        surface = hf.solve(option(), MODEL, MARKET, tol=1e-7, grid=hf.Grid(spot_nodes=32, variance_nodes=12))
    assert surface.status == "inexact"


@pytest.mark.parametrize("name", ["price", "delta", "gamma", "vega", "theta_per_year"])
def test_the_defaults_are_todays_spot_and_variance(surface, name):
    read = getattr(surface, name)()
    assert isinstance(read, float)
    assert read == pytest.approx(getattr(hf.price(option(), MODEL, MARKET, tol=1e-7), name), rel=5e-4)


def test_a_read_does_not_depend_on_its_neighbours(surface):
    rng = np.random.default_rng(1)
    spots, variances = rng.uniform(70, 140, 200), rng.choice([0.03, 0.04, 0.09], 200)
    alone = [surface.price(spot, variance) for spot, variance in zip(spots, variances, strict=True)]
    assert surface.price(spots, variances).tolist() == alone


@pytest.mark.parametrize(
    "point", [{"spot": 1e4}, {"spot": [100, np.nan]}, {"variance": 5.0}, {"variance": -0.01}]
)
def test_outside_the_solved_range_is_an_error(surface, point):
    with pytest.raises(hf.InputError, match=f"^{next(iter(point))} is .* solved range"):
        surface.price(**point)


def test_a_surface_survives_pickling(surface):
    assert pickle.loads(pickle.dumps(surface)).price(93.0, 0.05) == surface.price(93.0, 0.05)


@numba.njit(nogil=True)
def read_all(table, spots, variance):
    return np.array([hf.surface_price(table, spot, variance) for spot in spots])


@pytest.mark.parametrize(
    "terms", [{}, {"exercise": "american"}, {"barrier_type": "down-and-in", "barrier": 85, "rebate": 1}]
)
def test_compiled_code_reads_the_same_prices(terms):
    surface = hf.solve(option(**terms), MODEL, MARKET, tol=2e-4, spot_range=(70, 130))
    spots = np.linspace(70, 130, 25)
    assert read_all(surface.table, spots, 0.05) == pytest.approx(surface.price(spots, 0.05), abs=1e-12)
    with pytest.raises(ValueError, match="spot_range"):
        read_all(surface.table, np.array([131.0]), 0.05)


def test_an_american_surface_is_within_the_tolerance_over_its_default_range():
    contract = option(exercise="american")
    surface = hf.solve(contract, MODEL, MARKET)
    for spot, variance in ((88, 0.01), (80, 0.04), (100, 0.02), (62, 0.2)):
        alone = hf.price(contract, but(MODEL, v0=variance), but(MARKET, spot=spot), tol=1e-5).price
        assert surface.price(spot, variance) == pytest.approx(alone, abs=5e-3)


def test_a_surface_spans_a_barrier(solver):
    contract = option("call", barrier_type="down-and-out", barrier=85, rebate=1)
    surface = hf.solve(
        contract, MODEL, MARKET, spot_range=(70, 130), variance_range=(0.03, 0.06), solver=solver
    )
    for spot, variance in ((70, 0.04), (85.01, 0.03), (100, 0.06), (130, 0.05)):
        alone = hf.price(contract, but(MODEL, v0=variance), but(MARKET, spot=spot), tol=1e-6).price
        assert surface.price(spot, variance) == pytest.approx(alone, abs=1e-3)

"""Is `ok` true, on seeded random contracts? `--full-sweeps` runs the 300 that the manual quotes."""

import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import random_contract, unit_of
from tests.contracts.quadrature import by_quadrature

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")

MUCH_FINER = hf.Grid(spot_nodes=280, variance_nodes=40)


def on_a_finer_grid(*terms):
    """On a fixed grid, `tol` sets only the width of the domain and the error in time."""
    return hf.price(*terms, grid=MUCH_FINER, tol=1e-6).price


@pytest.mark.parametrize(
    ("flat", "truth", "quick"),
    [(True, by_quadrature, 30), (False, on_a_finer_grid, 5)],
    ids=["flat", "heston"],
)
def test_random_contracts(request, flat, truth, quick):
    rng, found = np.random.default_rng(2026), []
    for _ in range(150 if request.config.getoption("--full-sweeps") else quick):
        terms = random_contract(rng, flat)
        value, allowed = hf.price(*terms), 1e-5 * unit_of(terms[0])
        found.append((abs(value.price - truth(*terms)) / allowed, value.error_estimate / allowed))
    error, estimate = np.array(found).T
    ok = estimate <= 1
    print(
        f"\n{request.node.name}: {len(ok)} cases, {np.mean(ok):.1%} ok, {np.mean(ok & (error <= 1)):.1%} also within "
        f"tol, worst ok {error[ok].max():.2f} x tol, {np.mean(error <= estimate):.1%} within the estimate"
    )
    assert np.mean(ok & (error <= 1)) >= 0.98
    assert error[ok].max() <= 2

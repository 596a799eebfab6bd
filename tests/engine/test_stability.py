"""No mode grows on the grids that the library chooses."""

import math

import numpy as np
import pytest

import hocfast as hf
from hocfast.engine.grids import FixedGrid
from hocfast.pricing import checked_terms
from hocfast.settings import settings
from tests.engine.cases import reference_rows, terms_of
from tests.engine.sweeps import draws

KINDS = {
    "European": draws.equity,
    "American": lambda rng: draws.american(draws.either(rng)),
    "American, distant boundary": lambda rng: draws.american(draws.distant_boundary(rng)),
    "knock-out": lambda rng: draws.with_barrier(rng, draws.either(rng), draws.KNOCK_OUTS),
}
LARGEST = 700  # unknowns, for a dense eigenvalue problem


def first_grid(contract, model, market):
    """The coarsest, whose cells differ most from their neighbours."""
    x, tol = math.log(market.spot / contract.strike), settings().tolerance(contract.exercise)
    size = FixedGrid(checked_terms(contract, model, market), settings(), tol, (x, x), model.v0).plan.sizes[0]
    return hf.Grid(spot_nodes=size["spot_nodes"], variance_nodes=size["variance_nodes"])


def growth(terms, grid):
    """The logarithm of what the fastest mode gains over the life, beyond what negative rates allow."""
    contract, _, market = terms
    system = hf.matrices(*terms, grid=grid)
    rates = np.linalg.eigvals(-np.linalg.solve(system.M.toarray(), system.K.toarray()))
    return contract.maturity * (rates.real.max() - max(0.0, -market.rate, -market.dividend_yield))


@pytest.mark.parametrize("kind", KINDS)
def test_no_mode_grows_on_random_terms(kind, seed, full_sweeps):
    rng, found = np.random.default_rng([7, seed]), []
    while len(found) < (150 if full_sweeps else 6):
        terms = KINDS[kind](rng)
        grid = first_grid(*terms)
        if grid.spot_nodes * grid.variance_nodes <= LARGEST:
            found.append(growth(terms, grid))
    assert max(found) < 0.1


def test_no_mode_grows_where_the_top_variance_row_is_hardest_pressed():
    for row in reference_rows("costly")[:18:3]:
        assert growth(terms_of(row), first_grid(*terms_of(row))) < 0.1, row["id"]

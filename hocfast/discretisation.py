"""The discretised equation, for those who want to study or step it themselves."""

import math
from dataclasses import dataclass
from typing import Any

from hocfast import checks
from hocfast.arrays import Floats
from hocfast.engine.grids import FixedGrid
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Bates, Model
from hocfast.pricing import checked_terms
from hocfast.products.option import Option, barrier_levels, knocks_in, plain_option
from hocfast.settings import Grid, settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """M u' + K u = 0 in time to expiry, on the nodes `x` by `variances`, with the variance index fastest."""

    K: Any
    M: Any
    x: Floats
    variances: Floats
    initial: Floats


def matrices(
    option: Option, model: Model, market: Market, *, grid: Grid, scheme: str = "compact6"
) -> Matrices:
    """K and M as SciPy CSR arrays, for the parameters that hold at the expiry. The manual defines x and u."""
    from scipy.sparse import csr_array

    if grid is None:
        raise checks.refusal("grid", grid, "a hocfast.Grid")
    terms, chosen = checked_terms(option, model, market), settings(scheme=scheme, grid=grid)
    option = plain_option(option, "matrices")
    lower, upper = barrier_levels(option)
    if knocks_in(option) or option.maturity == 0 or not lower < market.spot < upper:
        raise UnsupportedError(
            "an option that knocks in, is knocked out or expires today has no matrices of its own"
        )
    if isinstance(model, Bates):
        raise UnsupportedError(
            "matrices of a Bates model are not supported: its jumps are dense, and no part of K"
        )
    x, tol = math.log(market.spot / option.strike), chosen.tolerance(option.exercise)
    # Nothing is factorised, so the grid is held only to the leaner solver's limit on memory.
    fixed = FixedGrid(terms, chosen._replace(solver="pardiso"), tol, (x, x), model.v0)
    mass, stiffness = (
        csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
        for indptr, indices, data in fixed.matrices()
    )
    return Matrices(
        K=stiffness, M=mass, x=fixed.mesh.axis.nodes, variances=fixed.mesh.variances, initial=fixed.initial
    )

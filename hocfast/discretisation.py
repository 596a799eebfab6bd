"""The discretised equation, for those who want to study or step it themselves."""

import math
from dataclasses import dataclass
from typing import Any

from hocfast import checks
from hocfast.claims.stating import refuse_claim
from hocfast.contracts import Option, barrier_levels, knocks_in
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Bates, Model
from hocfast.pde import fitted
from hocfast.pde.legs import Legs
from hocfast.pde.method import check_memory, check_model, methods_of
from hocfast.pricing import checked_terms
from hocfast.settings import Grid, settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.driver import inspection
from hocfast_kernels.grid.mesh import Window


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
    refuse_claim(terms.option, "matrices")
    lower, upper = barrier_levels(option)
    if knocks_in(option) or option.maturity == 0 or not lower < market.spot < upper:
        raise UnsupportedError(
            "an option that knocks in, is knocked out or expires today has no matrices of its own"
        )
    if isinstance(model, Bates):
        raise UnsupportedError(
            "matrices of a Bates model are not supported: its jumps are dense, and no part of K"
        )
    check_model(model, chosen)
    check_memory(chosen._replace(solver="pardiso"))
    legs, methods, is_call = Legs(), methods_of(chosen), option.type == "call"
    legs.add(terms, (0, 1), is_call, chosen.tolerance(option))
    x = math.log(market.spot / option.strike)
    plan, mesh, _, initial = inspection.fixed_plan(
        *legs.records(), is_call, option.strike, Window(x, x, model.v0, model.v0), True, methods, fitted.FITS
    )
    mass, stiffness = (
        csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
        for indptr, indices, data in inspection.matrices_at_expiry(methods, mesh, plan)
    )
    return Matrices(K=stiffness, M=mass, x=mesh.axis.nodes, variances=mesh.variances, initial=initial)

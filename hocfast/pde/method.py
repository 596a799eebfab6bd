"""From the user's settings to the driver's record of how to solve."""

import math

import numpy as np

from hocfast import limits
from hocfast.errors import InputError, SolverError, UnsupportedError
from hocfast.models import Bates, LocalStochastic, Model
from hocfast.pde import runtime
from hocfast.settings import SCHEMES, SOLVERS, Settings
from hocfast_kernels import inputs
from hocfast_kernels.arrays import Records
from hocfast_kernels.linalg.band import band_storage
from hocfast_kernels.linalg.linear import wants_pardiso
from hocfast_kernels.schemes.assembly import band_of


def methods_of(settings: Settings) -> Records:
    """One `inputs.Method`, for one call on this thread."""
    grid, extras, greek_errors = settings.grid, settings.extras, settings.greek_errors
    method = (
        *(SCHEMES[settings.scheme], SOLVERS[settings.solver]),
        *((grid.spot_nodes, grid.variance_nodes, grid.time_steps or 0) if grid else (0, 0, 0)),
        runtime.parallel_nodes(),
        *(settings.greeks or greek_errors, greek_errors, settings.greek_tol or math.inf),
        sum(1 << place for place, term in enumerate(inputs.TERMS) if f"d_{term}" in extras) if extras else 0,
        *(limits.MAX_WORK, limits.MAX_GRID_BYTES, id(runtime.pause), id(runtime.factorise_sparse)),
        *(0.0, 0.0, math.inf, math.inf),
    )
    return np.array([method], inputs.METHOD)


def check_model(model: Model, settings: Settings) -> None:
    if settings.scheme != "compact6" and isinstance(model, Bates | LocalStochastic):
        lacking = "jumps" if isinstance(model, Bates) else "leverage"
        raise UnsupportedError(
            f"scheme {settings.scheme!r} with the {lacking} of a {type(model).__name__} model is not supported; "
            "use the default scheme, 'compact6'"
        )


def check_memory(settings: Settings) -> None:
    """Refuse a fixed grid that would not fit."""
    if settings.grid is None:
        return
    band = band_of(SCHEMES[settings.scheme], settings.grid.spot_nodes, settings.grid.variance_nodes)
    nodes, needed, solver = band.spot_nodes * band.variance_nodes, 8.0 * band_storage(band), "band"
    if wants_pardiso(SOLVERS[settings.solver], band, limits.MAX_GRID_BYTES):
        from hocfast.pde import pardiso

        if settings.solver == "pardiso" or pardiso.is_available():
            # Nested dissection fills in about 12 reach² log2(nodes) numbers a node; the Krylov basis adds 49.
            needed, solver = 8 * nodes * (12 * band.reach**2 * math.log2(nodes) + 49), "pardiso"
    if needed > limits.MAX_GRID_BYTES:
        raise InputError(
            f"a grid of {band.spot_nodes} x {band.variance_nodes} nodes needs about {needed / 2**30:.1f} GiB with "
            f"solver {solver!r}; the limit is {limits.MAX_GRID_BYTES / 2**30:g} GiB"
        )


def instability(settings: Settings) -> SolverError:
    cause = "the solves fail, or those on successive grids do not agree"
    if settings.scheme == "compact6":
        return SolverError(f"no grid gave a stable solve for these parameters: {cause}")
    return SolverError(
        f"scheme {settings.scheme!r} is not stable for these parameters ({cause}); use the default scheme, 'compact6'"
    )

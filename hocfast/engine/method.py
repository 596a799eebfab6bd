"""From the user's settings to the kernels' record of how to solve."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from hocfast import limits
from hocfast.engine import pardiso
from hocfast.errors import InputError, SolverError
from hocfast.settings import Settings
from hocfast_kernels import api

Methods = NDArray[np.void]  # of one `Method`

SCHEME_CODES = {"compact6": api.COMPACT6, "v1": 1, "v2": 2, "v3": 3, "v4": 4, "sd": 0}
SOLVER_CODES = {"auto": api.AUTO, "pardiso": api.PARDISO, "band": api.BAND}
TUNINGS = api.tuning.record_of({})


def methods_of(settings: Settings) -> Methods:
    """For one call. A fixed grid that would not fit is refused."""
    packed = _packed_method(settings, settings.work_share * limits.MAX_WORK, limits.MAX_GRID_BYTES)
    return np.frombuffer(bytearray(packed), api.METHOD)  # NumPy would copy a record field by field


@functools.lru_cache(maxsize=64)
def _packed_method(settings: Settings, most_work: float, most_bytes: float) -> bytes:
    methods, grid = np.zeros(1, api.METHOD), settings.grid
    methods["scheme"], methods["solver"] = SCHEME_CODES[settings.scheme], SOLVER_CODES[settings.solver]
    if grid:
        _check_memory(settings, grid.spot_nodes, grid.variance_nodes)
        methods["spot_nodes"], methods["variance_nodes"] = grid.spot_nodes, grid.variance_nodes
        methods["time_steps"] = grid.time_steps or 0
    methods["greeks"], methods["greek_errors"] = (
        settings.greeks or settings.greek_errors,
        settings.greek_errors,
    )
    methods["greek_tol"] = settings.greek_tol or math.inf
    methods["tangents"] = sum(
        1 << place for place, kind in enumerate(api.COEFFICIENTS) if f"d_{kind}" in settings.extras
    )
    methods["most_work"], methods["most_bytes"] = most_work, most_bytes
    methods["parallel_nodes"] = methods["patience"] = methods["allowed"] = math.inf
    methods["pardiso"] = api.NOT_INSTALLED  # until a call says otherwise
    return methods.tobytes()


def _check_memory(settings: Settings, spot_nodes: int, variance_nodes: int) -> None:
    band, nodes = (
        api.band_of(SCHEME_CODES[settings.scheme], spot_nodes, variance_nodes),
        spot_nodes * variance_nodes,
    )
    needed, solver = 8.0 * api.band_storage(band), "band"
    is_wanted = api.wants_pardiso(SOLVER_CODES[settings.solver], band, limits.MAX_GRID_BYTES)
    if is_wanted and (settings.solver == "pardiso" or pardiso.is_available()):
        # Nested dissection fills in about 12 reach² log2(nodes) numbers a node; the Krylov basis adds 49.
        needed, solver = 8 * nodes * (12 * band.reach**2 * math.log2(nodes) + 49), "pardiso"
    if needed > limits.MAX_GRID_BYTES:
        raise InputError(
            f"a grid of {spot_nodes} x {variance_nodes} nodes needs about {needed / 2**30:.1f} GiB with "
            f"solver {solver!r}; the limit is {limits.MAX_GRID_BYTES / 2**30:g} GiB"
        )


def instability(settings: Settings) -> SolverError:
    cause = "the solves fail, or those on successive grids do not agree"
    if settings.scheme == "compact6":
        return SolverError(f"no grid gave a stable solve for these parameters: {cause}")
    return SolverError(
        f"scheme {settings.scheme!r} is not stable for these parameters ({cause}); use the default scheme, 'compact6'"
    )

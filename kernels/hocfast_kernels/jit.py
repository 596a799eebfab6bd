"""The one compilation policy: no GIL, IEEE NaN and infinity, and no compiling of what is built in or cached.

Arithmetic is done as it is written, except in `FAST_MODULES`. A module that sets `BOOKKEEPING = True` has no hot loop,
and is optimised only briefly.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

from numba import config, njit
from numba.extending import register_jitable

from hocfast_kernels.built_in import BuiltInFirst
from hocfast_kernels.compiler import BriefPipeline, HelperPipeline, KernelPipeline, ignoring_constants
from hocfast_kernels.intrinsics import call_on_demand
from hocfast_kernels.shield import away_from_signals

Function = TypeVar("Function", bound=Callable[..., Any])

# Their loops vectorise only if sums may be reordered. That can leave x / x just under 1, so none of them may turn a
# float into a count or an index. Nor may assembly join them: its serial and parallel forms must agree bitwise.
FAST_MODULES = (
    "fourier.transform",
    "linalg.band",
    "linalg.dense",
    "linalg.sparse",
    "linalg.sweeps",
    "stepping.crank_nicolson",
    "stepping.jumps",
    "stepping.krylov",
    "stepping.tangents",
)
# Not the assumption of finite values, which would hide an unstable solve, and no reciprocal in place of a division.
_FAST_MATH = {"contract", "reassoc", "nsz"}


class JitDisabledError(RuntimeError):
    """Numba is told to compile nothing."""


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls."""
    return _cached(function)


def deferred(returns: object = None, **options: bool) -> Callable[[Function], Function]:
    """Compile a function that only kernels call, when one first does, and cache it apart from them.

    So a feature costs no compilation until it is used, and a large function is compiled once for all its callers.
    `returns` is any value of the type that the function returns. With `parallel=True` it may have `prange` loops,
    and its first call starts Numba's thread pool.
    """

    def decorate(function: Function) -> Function:
        compiled = _cached(function, no_cpython_wrapper=True, **options)
        return cast(Function, call_on_demand(compiled, returns))

    return decorate


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return _linked(function, _nrt=True, forceinline=False)


def lean(function: Function) -> Function:
    """Compile a helper that makes and returns no array, and so can do without reference counts."""
    return _linked(function, _nrt=False, forceinline=False)


def inline(function: Function) -> Function:
    """Compile a lean helper into its callers, for inner loops."""
    return _linked(function, _nrt=False, forceinline=True)


def either(function: Function) -> Function:
    """Leave a function to run as Python when Python calls it, and compile it into the kernels that call it."""
    return cast(Function, register_jitable(**_helper_options(function))(function))


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    is_fast = function.__module__.removeprefix("hocfast_kernels.") in FAST_MODULES
    arithmetic = {"error_model": "numpy", "fastmath": _FAST_MATH if is_fast else False}
    return {"nogil": True, "no_cfunc_wrapper": True, **arithmetic}


def _helper_options(function: Callable[..., Any]) -> dict[str, Any]:
    return {"no_cpython_wrapper": True, "pipeline_class": HelperPipeline, **_options(function)}


def _linked(function: Function, *, _nrt: bool, forceinline: bool) -> Function:
    """An option that is left out would be taken from whichever caller is compiled first."""
    if config.DISABLE_JIT:
        return _refusing(function)
    compiled = njit(_nrt=_nrt, forceinline=forceinline, **_helper_options(function))(function)
    return cast(Function, ignoring_constants(compiled))


def _cached(function: Function, **options: Any) -> Function:
    if config.DISABLE_JIT:
        return _refusing(function)
    pipeline = BriefPipeline if function.__globals__.get("BOOKKEEPING", False) else KernelPipeline
    compiled = njit(pipeline_class=pipeline, _nrt=True, forceinline=False, **_options(function), **options)(
        function
    )
    compiled.compile = functools.partial(away_from_signals, compiled.compile)
    compiled._cache = BuiltInFirst(function)
    return cast(Function, compiled)


def _refusing(function: Function) -> Function:
    """Kernels work with pointers, and cannot run as Python. A host that only imports them is left in peace."""

    @functools.wraps(function)
    def refuse(*_: object, **__: object) -> NoReturn:
        raise JitDisabledError(
            "hocfast cannot run with NUMBA_DISABLE_JIT set, because its kernels work only when compiled; unset it"
        )

    return cast(Function, refuse)

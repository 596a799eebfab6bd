"""The one compilation policy: no GIL, IEEE NaN and infinity, and a disk cache where one can be written.

A module that sets `EXACT_ARITHMETIC = True` is compiled without fast-math. Serial and parallel assembly are compiled
apart, and agree bitwise only if nothing that they call is reordered.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite.binding import Linkage
from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the assumption of finite values, which would hide an unstable solve.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile a serial function that Python calls."""
    return _cached(function)


def parallel_kernel(function: Function) -> Function:
    """Compile a function with `prange` loops. Its first call starts Numba's thread pool."""
    return _cached(function, parallel=True)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return cast(Function, njit(**_helper_options(function))(function))


def lean(function: Function) -> Function:
    """Compile a helper that makes and returns no array, and so can do without reference counts."""
    return cast(Function, njit(_nrt=False, **_helper_options(function))(function))


def merged(function: Function) -> Function:
    """Merge a helper into its caller before compiling, so that the large functions it calls are optimised once less."""
    return cast(Function, njit(inline="always", **_helper_options(function))(function))


def either(function: Function) -> Function:
    """Leave a function to run as Python when Python calls it, and compile it into the kernels that call it."""
    return cast(Function, register_jitable(**_helper_options(function))(function))


def inline(function: Function) -> Function:
    """Compile a lean helper into its callers, for inner loops."""
    return cast(Function, njit(_nrt=False, forceinline=True, **_helper_options(function))(function))


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    exact = function.__globals__.get("EXACT_ARITHMETIC", False)
    return {"nogil": True, "error_model": "numpy", "fastmath": False if exact else _FAST_MATH}


def _helper_options(function: Callable[..., Any]) -> dict[str, Any]:
    return {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_options(function)}


class _OwnHelpers(JITCodeLibrary):  # type: ignore[misc]
    """A kernel that calls its own copies of its helpers.

    Each copy is optimised again, and rounds in its own way. Numba lets the first one loaded serve all callers, so
    the last digits would depend on the order of the calls, and on whether the process compiled or read the cache.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _Pipeline(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OwnHelpers(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _cached(function: Function, *, parallel: bool = False) -> Function:
    options = {
        "parallel": parallel,
        "no_cfunc_wrapper": True,
        "pipeline_class": _Pipeline,
        **_options(function),
    }
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache directory
        return cast(Function, njit(**options)(function))
    # Numba checks only the time of the kernel's own file. So an upgrade that changed a callee would run old code,
    # and a copy of an installation would compile again.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None and function.__module__.startswith(f"{__package__}."):
        index._source_stamp = _checksums()
    return cast(Function, compiled)


@functools.cache
def _checksums() -> tuple[int, ...]:
    return tuple(zlib.crc32(path.read_bytes()) for path in sorted(Path(__file__).parent.rglob("*.py")))

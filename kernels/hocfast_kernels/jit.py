"""The one compilation policy: no GIL, IEEE NaN and infinity, and a disk cache where one can be written.

Arithmetic is done as it is written, except in `FAST_MODULES`. A module that sets `BOOKKEEPING = True` has no hot loop,
and is optimised only briefly.
"""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

from hocfast_kernels.compiler import BriefPipeline, HelperPipeline, KernelPipeline, ignoring_constants
from hocfast_kernels.intrinsics import call_on_demand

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
_IMPORT = re.compile(r"^from (hocfast_kernels[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    return cast(Function, ignoring_constants(njit(**_helper_options(function))(function)))


def lean(function: Function) -> Function:
    """Compile a helper that makes and returns no array, and so can do without reference counts."""
    return cast(Function, ignoring_constants(njit(_nrt=False, **_helper_options(function))(function)))


def inline(function: Function) -> Function:
    """Compile a lean helper into its callers, for inner loops."""
    compiled = njit(_nrt=False, forceinline=True, **_helper_options(function))(function)
    return cast(Function, ignoring_constants(compiled))


def either(function: Function) -> Function:
    """Leave a function to run as Python when Python calls it, and compile it into the kernels that call it."""
    return cast(Function, register_jitable(**_helper_options(function))(function))


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    is_fast = function.__module__.removeprefix("hocfast_kernels.") in FAST_MODULES
    arithmetic = {"error_model": "numpy", "fastmath": _FAST_MATH if is_fast else False}
    return {"nogil": True, "no_cfunc_wrapper": True, **arithmetic}


def _helper_options(function: Callable[..., Any]) -> dict[str, Any]:
    return {"no_cpython_wrapper": True, "pipeline_class": HelperPipeline, **_options(function)}


def _cached(function: Function, **options: Any) -> Function:
    pipeline = BriefPipeline if function.__globals__.get("BOOKKEEPING", False) else KernelPipeline
    options |= {"pipeline_class": pipeline, **_options(function)}
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache directory
        return cast(Function, njit(**options)(function))
    # Numba checks only the time of the kernel's own file. So an upgrade that changed a callee would run old code,
    # and a copy of an installation would compile again.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _checksums(Path(function.__code__.co_filename))
    return cast(Function, compiled)


@functools.cache
def _checksums(source: Path) -> tuple[int, ...]:
    """Of a source file, and of all that it imports from this package, directly or not."""
    found, waiting = dict[Path, int](), [source]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path], imported = _read(path)
            waiting += imported
    return tuple(sorted(found.values()))


@functools.cache
def _read(path: Path) -> tuple[int, list[Path]]:
    """The checksum, and the files that the imported names would be in. Nothing for a file that does not exist."""
    if not path.is_file():
        return 0, []
    text, modules = path.read_text(encoding="utf-8"), []
    for origin, names in _IMPORT.findall(text):
        modules += [origin, *(f"{origin}.{name}" for name in re.findall(r"\b[a-z]\w+", names))]
    paths = [Path(__file__).parent.joinpath(*module.split(".")[1:]).with_suffix(".py") for module in modules]
    return zlib.crc32(text.encode()), paths

"""Finding PARDISO in MKL, on the library that pypardiso loads.

pypardiso's own `solve` checks and copies the matrix on each call, and can use another matrix's factors. So the
kernels drive the phases themselves, by address.
"""

import ctypes
import functools
import importlib.metadata
import os
import threading
from typing import Any

from hocfast.errors import SolverError
from hocfast_kernels import api

_LOCATION = "PYPARDISO_MKL_RT"

_loading = threading.Lock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def library() -> Any:
    """MKL, or an error that says why it is missing."""
    with _loading:
        loaded = _load()
    if isinstance(loaded, str):
        raise SolverError(
            f"solver 'pardiso' needs the packages pypardiso and mkl, which exist for x86-64 Linux and Windows "
            f"only ({loaded}); solver 'band' or 'auto' works without them"
        )
    return loaded


def is_available() -> bool:
    with _loading:
        return not isinstance(_load(), str)


@functools.cache
def _load() -> Any:
    # pypardiso searches the whole prefix for MKL unless told where it is, and misses `pip --target` installs.
    location = None if _LOCATION in os.environ else _installed_location()
    if location:
        os.environ[_LOCATION] = location
    try:
        import pypardiso
    except (ImportError, OSError) as error:
        return str(error)
    finally:
        if location:
            del os.environ[_LOCATION]
    return pypardiso.ps.libmkl


def _installed_location() -> str | None:
    try:
        files = importlib.metadata.files("mkl") or []
    except importlib.metadata.PackageNotFoundError:
        return None
    paths = (str(file.locate()) for file in files if "mkl_rt" in file.name)
    return next((path for path in paths if os.path.exists(path)), None)  # noqa: PTH110


def addresses() -> tuple[int, int]:
    """Those that a `Method` holds, without loading MKL."""
    return _addresses() if _load.cache_info().currsize else (api.NOT_LOADED, 0)


@functools.cache
def _addresses() -> tuple[int, int]:
    """The 64-bit entry is the only one whose integers do not depend on MKL_INTERFACE_LAYER."""
    if not is_available():
        return api.NOT_INSTALLED, 0
    functions = library().pardiso_64, library().MKL_Set_Num_Threads_Local
    entry, set_threads = (ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions)
    return entry, set_threads

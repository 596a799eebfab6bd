"""PARDISO from MKL, on the library that pypardiso loads.

pypardiso's own `solve` checks and copies the matrix on each call, and can use another matrix's factors. So the
phases are driven here, and the compiled stepper calls the solve phase by its address.
"""

import ctypes
import functools
import importlib.metadata
import os
import threading
import weakref
from typing import Any, NoReturn

import numpy as np

from hocfast.errors import SolverError
from hocfast_kernels.arrays import Csr, Words
from hocfast_kernels.linalg.linear import COUNT_WORD, ERROR_WORD, NO_PARDISO, UNSOUND

_ANALYSE, _FACTORISE, _SOLVE, _RELEASE = 11, 22, 33, -1
_PHASE = 3  # its place among a handle's scalars
_PERTURBED_PIVOTS = 13
_LOCATION = "PYPARDISO_MKL_RT"

_loading = threading.Lock()
_thread = threading.local()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def library() -> Any:
    """MKL, or an error that says why it is missing."""
    with _loading:
        found = _load()
    if isinstance(found, str):
        raise SolverError(
            f"solver 'pardiso' needs the packages pypardiso and mkl, which exist for x86-64 Linux and Windows "
            f"only ({found}); solver 'band' or 'auto' works without them"
        )
    return found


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


def hold_to_one_thread() -> None:
    """Hold MKL to the calling thread, which makes it reproducible and safe after a fork."""
    if getattr(_thread, "threads_before", None) is None:
        _thread.threads_before = library().MKL_Set_Num_Threads_Local(1)


def restore_threads() -> None:
    if getattr(_thread, "threads_before", None) is not None:
        library().MKL_Set_Num_Threads_Local(_thread.threads_before)
        _thread.threads_before = None


def factorise_at(rows: int, starts: int, columns: int, data: int) -> int:
    """Factorise the CSR matrix at three addresses, and return that of the call which solves with it.

    With no rows, it only says whether PARDISO is there.
    """
    if not rows:
        return UNSOUND if is_available() else NO_PARDISO
    indptr = _array_at(starts, np.int32, rows + 1)
    indices, values = (
        _array_at(columns, np.int32, indptr[-1]),
        _array_at(data, np.float64, indptr[-1]),
    )
    if not np.isfinite(values).all():
        return UNSOUND
    hold_to_one_thread()
    handle = _handle_for(Csr(indptr, indices, values))
    handle.values[:] = values
    words = handle.factorise()
    return UNSOUND if handle.perturbed_pivots else int(words.ctypes.data)


def _array_at(address: int, kind: Any, length: int) -> Any:
    """`kind` is NumPy's own type. It would swallow a Ctrl-C that came while it translated one of ctypes."""
    size = int(length) * np.dtype(kind).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address), kind)


class Handle:
    """PARDISO's memory for one sparsity pattern. It is freed with this object."""

    def __init__(self, pattern: Csr) -> None:
        size = len(pattern.indptr) - 1
        # The 64-bit entry is the only one whose integers do not depend on MKL_INTERFACE_LAYER.
        address = ctypes.cast(library().pardiso_64, ctypes.c_void_p).value
        self._rows, self._columns = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
        self.values = np.empty(len(pattern.indices))
        self._options = np.zeros(64, np.int64)
        # Own settings; serial METIS; pivots perturbed below 1e-13; indices from 0. Scaling and matching stay off,
        # because they would tie the analysis to the first matrix's values.
        self._options[[0, 1, 9, 34]] = 1, 2, 13, 1
        # maxfct, mnum, mtype (real, unsymmetric), phase, n, msglvl
        self._scalars = np.array([1, 1, 11, _ANALYSE, size, 0], np.int64)
        self._words = np.array([address, *[0] * 16, 1, 0, id(_fail)], np.int64)
        internal, unused = np.zeros(64, np.int64), np.zeros(size)
        scalar, matrix = [self._scalars[k:] for k in range(6)], (self.values, self._rows, self._columns)
        arguments: list[Any] = [
            internal,
            *scalar[:5],
            *matrix,
            unused,
            self._words[COUNT_WORD:],
            self._options,
        ]
        arguments += [scalar[5], unused, unused, self._words[ERROR_WORD:]]
        self._words[1:COUNT_WORD] = [array.ctypes.data for array in arguments]
        self._analysed = self.is_lent = False
        self._finaliser = weakref.finalize(self, _release, self._words, self._scalars, arguments)
        self._finaliser.atexit = False

    def close(self) -> None:
        """Free the memory now. A finaliser would swallow a Ctrl-C that came meanwhile."""
        self._rows = self._rows[:0]  # so that it fits no pattern, wherever this is interrupted
        if self._finaliser.alive:
            _run(self._words, self._scalars, _RELEASE)
            self._finaliser.detach()

    def fits(self, pattern: Csr) -> bool:
        return np.array_equal(self._rows, pattern.indptr) and np.array_equal(self._columns, pattern.indices)

    def factorise(self) -> Words:
        """Factorise `self.values`, and return the call that solves with it."""
        for phase in (_FACTORISE,) if self._analysed else (_ANALYSE, _FACTORISE):
            _run(self._words, self._scalars, phase)
            if self._words[ERROR_WORD]:
                _fail(self._words[ERROR_WORD], phase)
        self._analysed = True
        self._scalars[_PHASE] = _SOLVE
        return self._words

    @property
    def perturbed_pivots(self) -> int:
        return int(self._options[_PERTURBED_PIVOTS])


def _fail(error: int, phase: int = _SOLVE) -> NoReturn:
    raise SolverError(f"PARDISO failed with error {error} in phase {phase}")


def lend_handle() -> Handle | None:
    """This thread's handle, which then lasts for as long as the caller keeps it."""
    handle: Handle | None = getattr(_thread, "handle", None)
    if handle:
        handle.is_lent = True
    return handle


def _handle_for(pattern: Csr) -> Handle:
    """This thread's one handle. Its analysis is reused for as long as the pattern stays the same."""
    handle: Handle | None = getattr(_thread, "handle", None)
    if handle is None or not handle.fits(pattern):
        if handle and not handle.is_lent:
            handle.close()
        handle = _thread.handle = None
        handle = _thread.handle = Handle(pattern)
    return handle


def release() -> None:
    """Free this thread's handle now, not when the thread ends."""
    _thread.handle = None


def _run(words: Words, scalars: Any, phase: int) -> None:
    scalars[_PHASE] = phase
    address, *arguments = words[:COUNT_WORD].tolist()
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 16)(address)(*arguments)


def _release(words: Words, scalars: Any, _kept_alive: list[Any]) -> None:
    _run(words, scalars, _RELEASE)

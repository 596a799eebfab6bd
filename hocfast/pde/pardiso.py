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
from typing import Any

import numpy as np

from hocfast.errors import SolverError
from hocfast_kernels.arrays import Csr, Words
from hocfast_kernels.linalg.linear import COUNT_WORD, NO_PARDISO, UNSOUND

_ANALYSE, _FACTORISE, _SOLVE, _RELEASE = 11, 22, 33, -1
_PHASE, _ERROR = 3, 7  # places among a handle's scalars
_COLUMNS_WORD = 11  # the place of nrhs among the words of a call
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
    indptr = _array_at(starts, ctypes.c_int32, rows + 1)
    indices, values = (
        _array_at(columns, ctypes.c_int32, indptr[-1]),
        _array_at(data, ctypes.c_double, indptr[-1]),
    )
    if not np.isfinite(values).all():
        return UNSOUND
    hold_to_one_thread()
    handle = _handle_for(Csr(indptr, indices, values))
    handle.matrix.data[:] = values
    words = handle.factorise()
    return UNSOUND if handle.perturbed_pivots else int(words.ctypes.data)


def _array_at(address: int, kind: Any, length: int) -> Any:
    return np.frombuffer((kind * int(length)).from_address(address), kind)


class Handle:
    """PARDISO's memory for one sparsity pattern. It is freed with this object."""

    def __init__(self, pattern: Csr) -> None:
        size = len(pattern.indptr) - 1
        self.matrix = Csr(pattern.indptr.copy(), pattern.indices.copy(), np.empty(len(pattern.indices)))
        self._options = np.zeros(64, np.int32)
        # Own settings; serial METIS; pivots perturbed below 1e-13; indices from 0. Scaling and matching stay off,
        # because they would tie the analysis to the first matrix's values.
        self._options[[0, 1, 9, 34]] = 1, 2, 13, 1
        # maxfct, mnum, mtype (real, unsymmetric), phase, n, nrhs, msglvl, error
        self._scalars = np.array([1, 1, 11, _ANALYSE, size, 1, 0, 0], np.int32)
        internal, unused = np.zeros(64, np.int64), np.zeros(size)
        scalar = [self._scalars[k:] for k in range(8)]
        rows, columns, data = self.matrix
        arguments: list[Any] = [internal, *scalar[:5], data, rows, columns, unused, scalar[5], self._options]
        arguments += [scalar[6], unused, unused, scalar[_ERROR]]
        address = ctypes.cast(library().pardiso, ctypes.c_void_p).value
        self._words = np.array([address, *(array.ctypes.data for array in arguments), 1], np.int64)
        # The kernels write the number of columns after the arguments. Its low half is the 32-bit number.
        self._words[_COLUMNS_WORD] = self._words[COUNT_WORD:].ctypes.data
        self._analysed = False
        weakref.finalize(self, _release, self._words, self._scalars, arguments).atexit = False

    def fits(self, pattern: Csr) -> bool:
        own = self.matrix
        return np.array_equal(own.indptr, pattern.indptr) and np.array_equal(own.indices, pattern.indices)

    def factorise(self) -> Words:
        """Factorise `self.matrix`, and return the call that solves with it."""
        for phase in (_FACTORISE,) if self._analysed else (_ANALYSE, _FACTORISE):
            _run(self._words, self._scalars, phase)
            self.check()
        self._analysed = True
        self._scalars[_PHASE] = _SOLVE
        return self._words

    def check(self) -> None:
        if self._scalars[_ERROR]:
            raise SolverError(
                f"PARDISO failed with error {self._scalars[_ERROR]} in phase {self._scalars[_PHASE]}"
            )

    @property
    def perturbed_pivots(self) -> int:
        return int(self._options[_PERTURBED_PIVOTS])


def current_handle() -> Handle | None:
    return getattr(_thread, "handle", None)


def _handle_for(pattern: Csr) -> Handle:
    """This thread's one handle. Its analysis is reused for as long as the pattern stays the same."""
    handle = current_handle()
    if handle is None or not handle.fits(pattern):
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

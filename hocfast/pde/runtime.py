"""Threads, forks and scratch memory: what makes the engine safe inside someone else's process."""

import math
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from hocfast_kernels.arrays import Floats

PARALLEL_NODES = 40_000  # below this, waking the threads costs more than they save
_SCRATCH_NUMBERS = 2**22  # each thread keeps this much, of which only the pages in use take memory

Result = TypeVar("Result")


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.cancel: threading.Event | None = None
        self.scratch: Floats | None = None
        self.pardiso: Any = None  # the module, once this thread has used it


_thread = _ThreadState()
_first_process = os.getpid()

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would wait for ever on the lock that thread held.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


@contextmanager
def worker(cancel: threading.Event) -> Iterator[None]:
    """Run as one of a pool's threads: serial kernels only, and stop soon after `cancel` is set."""
    outer, _thread.cancel = _thread.cancel, cancel
    try:
        yield
    finally:
        _thread.cancel = outer


@contextmanager
def when_compiling(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell`, on any thread, with True when a kernel begins to compile and with False when it is done."""
    with event.install_listener("numba:compile", _Listener(tell)):
        yield


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self._depth = tell, 0

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._tell(True)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._tell(False)


def pause() -> int:
    """The kernels call this now and then. Ctrl-C is answered here, as any Python code answers it."""
    if _thread.cancel is not None and _thread.cancel.is_set():
        raise KeyboardInterrupt
    return 0


def factorise_sparse(rows: int, starts: int, columns: int, data: int) -> int:
    """What the kernels call for PARDISO; see `linalg.linear`."""
    from hocfast.pde import pardiso

    _thread.pardiso = pardiso
    return pardiso.factorise_at(rows, starts, columns, data)


def sparse_handle() -> object:
    """PARDISO's memory behind this thread's last factorisation, if there is any."""
    return _thread.pardiso and _thread.pardiso.lend_handle()


def call(kernel: Callable[..., Result], *arguments: Any) -> Result:
    """Call a kernel that may use PARDISO, and leave MKL's number of threads as it was."""
    try:
        return kernel(*arguments)
    finally:
        if _thread.pardiso:
            _thread.pardiso.restore_threads()


def parallel_nodes() -> float:
    """The size of grid from which this thread may use a `prange` kernel.

    Numba's OpenMP layer kills a forked child that uses it, and its workqueue layer aborts on two callers at once.
    So only the main thread of the first process does.
    """
    alone = _thread.cancel is None and threading.current_thread() is threading.main_thread()
    first = os.getpid() == _first_process and multiprocessing.parent_process() is None
    return PARALLEL_NODES if alone and first else math.inf


def scratch() -> Floats:
    """This thread's array for factors and vectors. Fresh pages would cost more than a small solve does."""
    if _thread.scratch is None:
        _thread.scratch = np.empty(_SCRATCH_NUMBERS)
    return _thread.scratch

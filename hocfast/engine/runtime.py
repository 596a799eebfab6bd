"""Threads, forks, interrupts and scratch memory: what makes the engine safe inside someone else's process."""

import ctypes
import math
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from hocfast.arrays import Floats
from hocfast.engine import pardiso
from hocfast.engine.method import Methods
from hocfast.errors import SolverError
from hocfast_kernels import api

PARALLEL_NODES = 40_000  # below this, waking the threads costs more than they save
_SCRATCH_NUMBERS = 2**22  # each thread keeps this much, of which only the pages in use take memory

Result = TypeVar("Result")


class Cancellation:
    """A flag for the calls of many threads."""

    def __init__(self) -> None:
        self.is_set = False
        self.running: dict[int, Methods] = {}

    def set(self) -> None:
        self.is_set = True
        for methods in list(self.running.values()):
            methods["status"] = api.CANCELLED


class _Workspace:
    """What one call at a time needs. Fresh pages for factors and vectors would cost more than a small solve does."""

    def __init__(self) -> None:
        self.scratch, self.caught = np.empty(_SCRATCH_NUMBERS), list[BaseException]()
        answers = _answer_signals(self.caught)
        next(answers)
        self._poll = ctypes.CFUNCTYPE(ctypes.c_int)(answers.__next__)
        self.poll = ctypes.cast(self._poll, ctypes.c_void_p).value


def _answer_signals(caught: list[BaseException]) -> Iterator[bool]:
    """Python runs a signal's handler when its code resumes. Only a generator is inside its `try` by then."""
    while True:
        try:
            yield bool(caught)
            while True:
                yield bool(caught)
        except GeneratorExit:
            raise
        except BaseException as error:
            caught.append(error)


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.cancellation: Cancellation | None = None
        self.workspace: _Workspace | None = None


_thread = _ThreadState()
_first_process = os.getpid()

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would wait for ever on the lock that thread held.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def call(methods: Methods, attempt: Callable[[Methods, Floats], Result]) -> Result:
    """Run an `attempt` that calls a kernel with the methods and some scratch, and turn its status into an exception.

    It is run once more if the kernel turns out to need PARDISO, which is slow to load.
    """
    workspace, _thread.workspace = _thread.workspace or _Workspace(), None  # a signal's handler may price too
    record, cancellation = methods[0], _thread.cancellation
    is_main = threading.current_thread() is threading.main_thread()
    record["status"], record["poll"] = api.DONE, workspace.poll if is_main else 0
    record["pardiso"], record["set_threads"] = pardiso.addresses()
    record["parallel_nodes"] = (
        PARALLEL_NODES if is_main and not cancellation and _is_first_process() else math.inf
    )
    try:
        if cancellation:
            cancellation.running[id(methods)] = methods
            stop_if_cancelled()
        result = attempt(methods, workspace.scratch)
        if workspace.caught:
            raise workspace.caught.pop()
    finally:
        workspace.caught.clear()
        _thread.workspace = workspace
        if cancellation:
            cancellation.running.pop(id(methods), None)
    status = record["status"]
    if status == api.NEEDS_PARDISO:
        pardiso.is_available()
        return call(methods, attempt)
    if status == api.PARDISO_FAILED:
        raise SolverError(
            f"PARDISO failed with error {record['solver_error']} in phase {record['solver_phase']}"
        )
    if status == api.CANCELLED:
        raise KeyboardInterrupt
    return result


def _is_first_process() -> bool:
    """Numba's OpenMP layer kills a forked child that uses it, and its workqueue layer aborts on two callers at once.

    So only the main thread of the first process uses a `prange` kernel.
    """
    return os.getpid() == _first_process and multiprocessing.parent_process() is None


@contextmanager
def worker(cancellation: Cancellation) -> Iterator[None]:
    """Run as one of a pool's threads: serial kernels only, and stop soon after the flag is set."""
    outer, _thread.cancellation = _thread.cancellation, cancellation
    try:
        yield
    finally:
        _thread.cancellation = outer


def stop_if_cancelled() -> None:
    if _thread.cancellation and _thread.cancellation.is_set:
        raise KeyboardInterrupt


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

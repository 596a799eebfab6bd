"""Threads, forks and scratch memory: what makes the engine safe inside someone else's process."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from hocfast_kernels.arrays import Floats

PARALLEL_NODES = 40_000  # below this, waking the threads costs more than they save
_KEPT_NUMBERS = 2**22  # scratch arrays up to this size stay with their thread


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.cancel: threading.Event | None = None
        self.scratch: dict[str, Floats] = {}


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


def stop_if_cancelled() -> None:
    if _thread.cancel is not None and _thread.cancel.is_set():
        raise KeyboardInterrupt


def runs_in_parallel(nodes: int) -> bool:
    """Whether to use a `prange` kernel.

    Numba's OpenMP layer kills a forked child that uses it, and its workqueue layer aborts on two callers at once.
    So only the main thread of the first process does.
    """
    return (
        nodes >= PARALLEL_NODES
        and _thread.cancel is None
        and threading.current_thread() is threading.main_thread()
        and os.getpid() == _first_process
        and multiprocessing.parent_process() is None
    )


def scratch(purpose: str, size: int) -> Floats:
    """This thread's array for one purpose. Fresh pages would cost more than a small solve does."""
    kept = _thread.scratch.get(purpose)
    if kept is None or len(kept) < size:
        kept = np.empty(size)
        if size <= _KEPT_NUMBERS:
            _thread.scratch[purpose] = kept
    return kept[:size]

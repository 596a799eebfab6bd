"""Keeping signals out of Numba's compiler, which may swallow their exceptions or be left broken by them."""

import threading
from collections.abc import Callable
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

_POLL_SECONDS = 0.1  # not every platform's wait ends for a signal


def away_from_signals(work: Callable[..., Any], *arguments: Any) -> Any:
    """Handlers run on the main thread, so that one only waits. If a handler raises, the work goes on without it."""
    if threading.current_thread() is not threading.main_thread() or global_compiler_lock.is_locked():
        return work(*arguments)  # the lock is held when a host's own function is being compiled
    results, errors, running = list[Any](), list[BaseException](), threading.Lock()

    def run() -> None:
        try:
            results.append(work(*arguments))
        except BaseException as error:
            errors.append(error)
        finally:
            running.release()

    running.acquire()
    try:
        threading.Thread(target=run, name="hocfast-compiler").start()
    except RuntimeError as error:
        if "thread" not in str(error):
            raise
        run()  # no thread can start, as when Python exits
    while not running.acquire(timeout=_POLL_SECONDS):
        pass
    if errors:
        raise errors.pop()
    return results[0]

"""Reading files in a forked child.

A fork copies Polars' thread pools without their threads, so a child that hands them work waits for ever.
The book layer therefore computes in NumPy, and where it needs those pools a child borrows a new process.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from hocfast.errors import HocfastError

Result = TypeVar("Result")

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, in the flags field of /proc/self/stat
_SERVE = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from hocfast.tables.forks import serve; serve()"
)


def _is_forked() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except OSError:
        return multiprocessing.parent_process() is not None and multiprocessing.get_start_method() == "fork"
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


_POOL_OWNER = None if "polars" in sys.modules and _is_forked() else os.getpid()


def polars_has_threads() -> bool:
    return os.getpid() == _POOL_OWNER


def call_with_polars(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, in this process if Polars works here and otherwise in a new one."""
    if polars_has_threads():
        return function(*arguments)
    advice = "a forked process cannot read this table; pass a dict of arrays, or spawn the process"
    try:
        request = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
        reply = subprocess.run([sys.executable, "-I", "-c", _SERVE], input=request, capture_output=True)
    except (OSError, TypeError, pickle.PicklingError) as error:
        raise HocfastError(f"{advice} ({error})") from error
    if reply.returncode:
        raise HocfastError(f"{advice} ({reply.stderr.decode(errors='replace').strip()[-300:]})")
    outcome = pickle.loads(reply.stdout)
    if isinstance(outcome, HocfastError):
        raise outcome
    return cast(Result, outcome)


def serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*arguments)
    except HocfastError as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)

"""Running independent jobs on threads, or on a Dask cluster."""

import concurrent.futures
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hocfast import checks, limits
from hocfast.engine import runtime
from hocfast.errors import HocfastError
from hocfast.version import __version__

Progress = Callable[[int, int], object]

_POLL_SECONDS = 0.1
_PARTITIONS_PER_THREAD = 8  # enough to even out the load, and to lose little with a worker
_PARTITION_ROWS = 100_000


class Work(Protocol):
    """Numbered jobs. A job is a picklable call, and storing its outcome touches no other job's results."""

    @property
    def sizes(self) -> Sequence[int]: ...

    def job(self, number: int) -> Callable[[], Any]: ...

    def store(self, number: int, outcome: Any) -> None: ...


@dataclass(frozen=True)
class Pool:
    threads: int | None = None
    client: Any = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            object.__setattr__(
                self, "threads", checks.whole_number("threads", self.threads, 1, limits.MAX_THREADS)
            )
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise checks.refusal("client", self.client, "a dask.distributed.Client")
        if self.progress is not None and not callable(self.progress):
            raise checks.refusal("progress", self.progress, "a function of the jobs done and the jobs in all")

    def run(self, work: Work) -> None:
        report = self.progress or (lambda done, total: None)
        report(0, len(work.sizes))
        if work.sizes and self.client is not None:
            _run_on_cluster(work, self.client, report)
        elif work.sizes:
            _run_on_threads(work, self.thread_count(), report)

    def thread_count(self) -> int:
        return self.threads or available_cores()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_on_threads(work: Work, threads: int, report: Progress) -> None:
    """The calling thread only waits, so it answers Ctrl-C even while a kernel runs or compiles."""
    total, cancel, claim = len(work.sizes), runtime.Cancellation(), threading.Lock()
    waiting, done = iter(range(total)), list[int]()

    def drain() -> None:
        with runtime.worker(cancel):
            while not cancel.is_set:
                with claim:
                    number = next(waiting, None)
                if number is None:
                    return
                work.store(number, work.job(number)())
                done.append(number)

    executor = concurrent.futures.ThreadPoolExecutor(threads, thread_name_prefix="hocfast")
    try:
        running = {executor.submit(drain) for _ in range(min(threads, total))}
        while running:
            ended, running = concurrent.futures.wait(
                running, _POLL_SECONDS, concurrent.futures.FIRST_EXCEPTION
            )
            for future in ended:
                future.result()
            report(len(done), total)
        executor.shutdown()
    finally:
        cancel.set()
        executor.shutdown(wait=False)


def _run_on_cluster(work: Work, client: Any, report: Progress) -> None:
    """The inputs travel inside the tasks, so the scheduler can run a lost worker's tasks again elsewhere."""
    import distributed

    partitions, done = {}, 0
    try:
        for address, version in client.run(_version_reader(), on_error="ignore").items():
            _check_version(f"the Dask worker at {address}", version, __version__)
        for numbers in _partitions(work.sizes, max(1, sum(client.nthreads().values()))):
            partition = _Partition([work.job(number) for number in numbers], __version__)
            partitions[client.submit(_run_partition, partition, pure=False)] = numbers
        for future in distributed.as_completed(list(partitions), loop=client.loop):
            for number, outcome in zip(partitions[future], future.result(), strict=True):
                work.store(number, outcome)
            done += len(partitions.pop(future))
            future.release()
            report(done, len(work.sizes))
    except (distributed.KilledWorker, concurrent.futures.CancelledError, OSError, ImportError) as error:
        raise HocfastError(f"the Dask cluster could not finish the work: {error}") from error
    finally:
        for future in partitions:
            future.release()


@dataclass(frozen=True)
class _Partition:
    """A class, so that Dask does not search the jobs for tasks of its own."""

    jobs: list[Callable[[], Any]]
    version: str


def _version_reader() -> Callable[[], str | None]:
    """A local function travels as its code, so a worker can run it whatever it has installed."""

    def version() -> str | None:
        try:
            return str(__import__("hocfast").__version__)
        except ImportError:
            return None

    return version


def _check_version(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = f"has hocfast {theirs}" if theirs else "has no hocfast"
        raise HocfastError(f"{worker} {has}, but this is version {ours}; install the same on every worker")


def _run_partition(partition: _Partition) -> list[Any]:
    _check_version("a Dask worker", __version__, partition.version)  # it may have joined since the start
    with runtime.worker(runtime.Cancellation()):
        return [job() for job in partition.jobs]


def _partitions(sizes: Sequence[int], threads: int) -> list[list[int]]:
    """Runs of whole jobs, even in count and bounded in rows."""
    jobs_each = max(1, len(sizes) // (threads * _PARTITIONS_PER_THREAD))
    rows_before = [0, *itertools.accumulate(sizes)]
    runs = itertools.groupby(
        range(len(sizes)), lambda job: (job // jobs_each, rows_before[job] // _PARTITION_ROWS)
    )
    return [list(numbers) for _, numbers in runs]

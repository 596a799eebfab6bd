import time
import timeit

import numba
import pytest

from bench.load import OtherLoad, yardstick

MOST_ROUNDS = 200


@pytest.fixture(autouse=True)
def conditions(benchmark):
    """Hold Numba to one thread, and record how the machine behaved around each benchmark."""
    numba.set_num_threads(1)
    load, before = OtherLoad(), yardstick()
    yield
    benchmark.extra_info.update(yardstick=min(before, yardstick()), other_load=load.cores())


@pytest.fixture
def measure(benchmark, request):
    """Time a warm call for about `budget` seconds, and return its result.

    `once` is the expected time of a call, for one that is warm already and too slow to spend on finding out.
    """
    marker = request.node.get_closest_marker("benchmark")
    if marker and marker.kwargs.get("timer") is time.process_time:
        benchmark.extra_info["clock"] = "cpu"

    def run(call, *, budget=0.1, once=None, least_rounds=1):
        if once is None:
            call()
            began = time.perf_counter()
            call()
            once = time.perf_counter() - began
        return benchmark.pedantic(call, rounds=min(max(int(budget / once), least_rounds), MOST_ROUNDS))

    return run


@pytest.fixture
def in_turns(benchmark):
    """Time a call in turns with a baseline, so that both meet the same load. Returns the best time of each."""

    def run(call, baseline, *, rounds):
        baseline()
        baselines = []
        benchmark.pedantic(
            call,
            setup=lambda: baselines.append(timeit.timeit(baseline, "gc.enable()", number=1)),
            rounds=rounds,
        )
        return benchmark.stats.stats.min, min(baselines)

    return run

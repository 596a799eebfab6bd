"""How busy the machine is while a benchmark runs."""

import time

import numpy as np
import psutil

_BLOCK = np.random.default_rng(0).random((32, 32))


class OtherLoad:
    """Counts the cores that programs other than this one and its children have kept busy since it was made."""

    def __init__(self) -> None:
        self._began, self._spent = time.perf_counter(), _seconds_of_others()

    def cores(self) -> float:
        return max(_seconds_of_others() - self._spent, 0.0) / (time.perf_counter() - self._began)


def _seconds_of_others() -> float:
    machine, own = psutil.cpu_times(), psutil.Process().cpu_times()
    busy = sum(getattr(machine, state, 0.0) for state in ("user", "nice", "system", "steal"))
    return busy - own.user - own.system - own.children_user - own.children_system


def yardstick() -> float:
    """The best time of a fixed task, half interpreter and half arithmetic. It grows when the core is shared."""
    best = float("inf")
    for _ in range(10):
        began = time.perf_counter()
        sum(index * index % 7 for index in range(2000))
        for _ in range(50):
            _BLOCK @ _BLOCK
        best = min(best, time.perf_counter() - began)
    return best

"""How revaluation scales. Each ratio comes from one run, and is recorded in `extra_info`."""

import functools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numba.core.dispatcher import Dispatcher

import hocfast as hf
from bench.cases import spx_table

EXPIRIES = np.array([7, 30, 61, 91, 182, 273, 365, 547, 730, 1095]) / 365
LADDER = {"spot": "-20%:20%:21", "vol": "-5%:5%:11"}


def european_book(underlyings, rows_per_group):
    """Ten expiries on each underlying, strikes within 2.5 standard deviations, and the rows shuffled."""
    random = np.random.default_rng(2027)
    rows = underlyings * len(EXPIRIES) * rows_per_group
    name, expiry = np.divmod(random.permutation(rows) // rows_per_group, len(EXPIRIES))
    ranges = {
        "spot": (20, 500),
        "rate": (0.0, 0.05),
        "dividend_yield": (0.0, 0.03),
        "v0": (0.02, 0.2),
        "kappa": (1.0, 4.0),
        "theta": (0.03, 0.15),
        "sigma": (0.3, 1.0),
        "rho": (-0.8, -0.3),
    }
    # The same hundred markets recur at other spots and rates, so that a larger book is no harder per group.
    draws = {
        field: np.random.default_rng(n).uniform(*span, 100) for n, (field, span) in enumerate(ranges.items())
    }
    world = {field: values.round(4)[name % 100] for field, values in draws.items()}
    world["rate"] = (world["rate"] + name // 100 * 1e-4).round(4)
    deviations = np.sqrt(world["v0"] * EXPIRIES[expiry]) * random.uniform(-2.5, 2.5, rows)
    return pl.DataFrame(
        {
            "id": "T" + pl.Series(np.arange(rows)).cast(pl.String),
            "type": pl.Series(["put", "call"]).gather(random.integers(2, size=rows)),
            "strike": (world["spot"] * np.exp(deviations)).round(2),
            "maturity": EXPIRIES[expiry],
            "quantity": random.integers(-100, 100, rows),
            **world,
        }
    )


def revalue_all(book, threads=1):
    results = hf.revalue(book, threads=threads)
    assert results["price"].null_count() == 0


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_two_threads(benchmark, in_turns, exercise):
    """Longer solves leave less of the time to Python, which only one thread can run at once."""
    underlyings, rounds = (100, 12) if exercise == "european" else (10, 3)
    book = european_book(underlyings, rows_per_group=20).with_columns(exercise=pl.lit(exercise))
    two, one = in_turns(lambda: revalue_all(book, 2), lambda: revalue_all(book, 1), rounds=rounds)
    benchmark.extra_info.update(speed_up=one / two)


def test_ten_times_the_book(benchmark, in_turns):
    small, large = (european_book(underlyings, rows_per_group=100) for underlyings in (100, 1000))
    # The small book runs ten times over, since the best of short runs would be the luckier on a noisy machine.
    whole, in_turn = in_turns(
        lambda: revalue_all(large), lambda: list(map(revalue_all, [small] * 10)), rounds=2
    )
    benchmark.extra_info.update(time_ratio=10 * whole / in_turn)


@pytest.mark.parametrize("rows_per_group", ["spx", 10, 100])
def test_spot_and_volatility_ladder(benchmark, in_turns, rows_per_group):
    book = spx_table() if rows_per_group == "spx" else european_book(10, rows_per_group)

    def ladder():
        assert hf.scenarios(book, ladder=LADDER, threads=1).totals["pnl"].null_count() == 0

    whole, one = in_turns(ladder, lambda: revalue_all(book), rounds=10)
    benchmark.extra_info.update(time_ratio=whole / one)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_million_rows(benchmark, tmp_path, suffix):
    """In a new process, so that the peak memory is this run's, interpreter and libraries included."""
    book, path = european_book(underlyings=500, rows_per_group=200), tmp_path / f"book{suffix}"
    book.write_csv(path) if suffix == ".csv" else book.write_parquet(path)
    command = [sys.executable, __file__, str(path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = benchmark.pedantic(subprocess.check_output, [command], {"env": environment}, rounds=1)
    benchmark.extra_info.update(json.loads(run))


def time_kernels():
    """Wrap every compiled function that Python calls. The returned list collects the seconds inside."""
    spent = []

    def timed(kernel, *arguments):
        start = time.perf_counter()
        try:
            return kernel(*arguments)
        finally:
            spent.append(time.perf_counter() - start)

    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("hocfast", "hocfast_kernels"):
            for attribute, value in list(vars(module).items()):
                if isinstance(value, Dispatcher) and value.signatures:
                    setattr(module, attribute, functools.partial(timed, value))
    return spent


def measure_one_run(path):
    revalue_all(european_book(underlyings=100, rows_per_group=1))  # loads every kernel that the run needs
    spent = time_kernels()
    start = time.perf_counter()
    revalue_all(path)
    total = time.perf_counter() - start
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return {
        "seconds": total,
        "share_outside_kernels": 1 - sum(spent) / total,
        "peak_gb": int(peak) * 1024 / 1e9,
    }


if __name__ == "__main__":
    print(json.dumps(measure_one_run(sys.argv[1])))

"""Work that is timed on this tree and on the release alike, so it uses only released names.

As a script it serves one tree: for each name on its input, it prints the CPU seconds of each of that work's calls.
"""

import dataclasses
import functools
import json
import runpy
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

import hocfast as hf
from bench.cases import HEADLINE, cases, find, spx_table

Calls = list[Callable[[], object]]

LISTED = runpy.run_path(str(Path(__file__).with_name("listed.py")))  # the release has no such module


def _revalue(book: pl.DataFrame) -> Calls:
    def call() -> None:
        assert set(hf.revalue(book, threads=1)["status"]) == {"ok"}

    return [call]


def _under_a_barrier(kind: str, barrier_type: str, barrier: float) -> Calls:
    terms = {"type": kind, "barrier_type": barrier_type, "barrier": barrier} | LISTED["WORLD"]
    strikes, maturities = np.linspace(82, 125, 50), np.linspace(0.25, 2, 8)
    return _revalue(pl.DataFrame([terms | {"strike": k, "maturity": t} for t in maturities for k in strikes]))


def _unshared() -> Calls:
    random, count = np.random.default_rng(2027), 1500
    ranges = {
        "strike": (80, 120),
        "maturity": (0.05, 2),
        "rate": (0, 0.05),
        "v0": (0.02, 0.2),
        "kappa": (1, 4),
    }
    ranges |= {"theta": (0.03, 0.15), "sigma": (0.3, 1), "rho": (-0.8, -0.3)}
    book = pl.DataFrame({name: random.uniform(*span, count) for name, span in ranges.items()})
    return _revalue(book.with_columns(type=pl.lit("put"), spot=100.0))


def _one(contract: str, **settings: object) -> Calls:
    pricer = functools.partial(hf.price, **({"tol": HEADLINE[contract]} | settings))
    return [functools.partial(case.prices, pricer) for case in cases() if case.contract == contract]


def _others() -> dict[str, Callable[[], Calls]]:
    case = find("american/hout4-91d")
    american, world = case.options[1], (case.model, case.market)
    european = dataclasses.replace(american, exercise="european")
    bermudan = dataclasses.replace(american, exercise="bermudan", exercise_times=np.arange(1, 13) / 52)
    grid, spots = hf.Grid(spot_nodes=128, variance_nodes=32, time_steps=64), np.linspace(80, 120, 100_000)
    ladder = {"spot": "-20%:20%:21", "vol": "-5%:5%:11"}
    calls: dict[str, Callable[[], object]] = {
        "bermudan": lambda: hf.price(bermudan, *world),
        "paper_scheme": lambda: hf.price(european, *world, scheme="v3"),
        "fixed_grid": lambda: hf.price(american, *world, grid=grid),
        "pardiso": lambda: hf.price(american, *world, solver="pardiso"),
        "european_surface": lambda: hf.solve(european, *world).gamma(spots),
        "american_surface": lambda: hf.solve(american, *world, variance_range=(case.model.v0,) * 2).price(
            spots
        ),
        "spx_ladder": functools.partial(hf.scenarios, spx_table(), ladder=ladder, threads=1),
    }
    return {name: functools.partial(list, [call]) for name, call in calls.items()}


OTHERS = _others()  # what has no target but to be no slower
WORK: dict[str, Callable[[], Calls]] = {
    "listed_chain": lambda: _revalue(LISTED["book"]()),
    "european_chain": lambda: _revalue(LISTED["book"]().with_columns(exercise=pl.lit("european"))),
    "barrier_chain": lambda: (
        _under_a_barrier("put", "down-and-out", 80.0) + _under_a_barrier("call", "up-and-out", 130.0)
    ),
    "unshared_europeans": _unshared,
    "spx_chain": lambda: _revalue(spx_table()),
    **{contract: functools.partial(_one, contract) for contract in HEADLINE},
    **OTHERS,
}


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    calls_of = functools.cache(lambda name: WORK[name]())
    for line in sys.stdin:
        print(json.dumps([_seconds(call) for call in calls_of(line.strip())]), flush=True)

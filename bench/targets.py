"""The speed that hocfast aims for, and what a run measured."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bench.compare import FLAT_MB
from bench.ratios import Figure, speed_up, speed_up_at_equal_error
from bench.runs import Run
from bench.workloads import OTHERS

_PEER_NAMES = {"adi": "the tuned ADI", "refined_adi": "the ADI with a tolerance", "quantlib": "QuantLib"}


class Target(NamedTuple):
    work: str
    measure: Callable[[Run], Figure]
    goal: float
    at_most: bool = False
    unit: str = "x"


def _curves(
    work: str, contract: str, tolerance: float, peer: str, goal: float, equal_error: bool = False
) -> Target:
    ratio = speed_up_at_equal_error if equal_error else speed_up
    against = _PEER_NAMES[peer] + (" at equal measured error" * equal_error)
    label = f"{work} at `tol={tolerance_text(tolerance)}`, against {against}"
    return Target(label, lambda run: ratio(run, contract, peer, tolerance), goal)


def _times(over: str, under: str) -> Callable[[Run], Figure]:
    return lambda run: Figure(run.results[over]["seconds"] / run.results[under]["seconds"])


def _largest(prefix: str, field: str, scale: float = 1.0) -> Callable[[Run], Figure]:
    return lambda run: Figure(scale * max(result[field] for result in run.named(prefix).values()))


def _release(work: str, name: str, goal: float) -> Target:
    return Target(f"{work}, against the release", _largest(f"release[{name}]", "speed_up"), goal)


def _least_against_release(run: Run) -> Figure:
    return Figure(
        min(
            run.results[f"release[{name}]"]["speed_up"]
            for name in (*OTHERS, "european", "barrier", "spx_chain")
        )
    )


def listed_against_quantlib(run: Run) -> Figure:
    own, peer = run.results["listed_chain"], run.results["listed_chain_by_quantlib"]
    return Figure(peer["row_seconds"] * own["options"] / own["seconds"], not peer["all_reached"])


def _against_lapack(run: Run) -> Figure:
    band = run.results["band_lu"]
    return Figure(min(band["scipy_seconds"], band.get("mkl_seconds", math.inf)) / band["seconds"])


def _start_over_numba(run: Run) -> Figure:
    start = run.results["warm_start"]
    return Figure(start["seconds"] / start["numba_seconds"])


def tolerance_text(tolerance: float) -> str:
    return f"{tolerance:.0e}".replace("e-0", "e-")


TARGETS = (
    _release("The listed chain", "listed_chain", 10),
    _release("The listed chain as Europeans", "european_chain", 40),
    _release("50 strikes x 8 expiries under one barrier", "barrier_chain", 10),
    _release("One American", "american", 2),
    _release("1,500 Europeans that share no solve", "unshared_europeans", 2),
    Target("The slowest of ten other kinds of work, against the release", _least_against_release, 0.9),
    Target(
        "A European and an American on an empty cache, over the release",
        _largest("empty_cache", "time_ratio"),
        0.7,
        True,
    ),
    Target("The listed chain, against QuantLib", listed_against_quantlib, 100),
    Target(
        "The listed chain, two threads against one", _largest("listed_chain_on_two_threads", "speed_up"), 1.7
    ),
    Target(
        "Ten times its strikes, over the listed chain",
        _largest("ten_times_the_strikes", "time_ratio"),
        10,
        True,
    ),
    Target("The listed chain: peak memory", _largest("memory[listed]", "peak_mb"), 400, True, " MB"),
    *(
        Target(
            f"All six `d_` results of {words}, over its price",
            _largest(f"d_results[{name}]", "time_ratio"),
            3,
            True,
        )
        for name, words in (("european", "a European"), ("american", "an American"))
    ),
    _curves("One European", "european", 1e-5, "quantlib", 100),
    _curves("One European", "european", 1e-5, "quantlib", 30, equal_error=True),
    _curves("One European", "european", 1e-5, "adi", 3),
    _curves("One European", "european", 1e-7, "adi", 20),
    _curves("One American", "american", 5e-5, "quantlib", 30),
    _curves("One American", "american", 5e-5, "quantlib", 10, equal_error=True),
    _curves("One American", "american", 5e-5, "adi", 1),
    _curves("One American", "american", 5e-5, "adi", 1, equal_error=True),
    _curves("One American", "american", 5e-5, "refined_adi", 1),
    _curves("One barrier", "barrier", 1e-4, "quantlib", 100),
    Target(
        "1,920 SPX options with Greeks, against QuantLib's Fourier prices alone",
        _times("chain_by_integrals[default]", "chain_by_hocfast"),
        1,
    ),
    *(
        Target(
            f"A fit to 104 implied vols, against QuantLib {how}",
            _largest(f"fit_to_vols[{peer}-fit]", "speed_up"),
            20,
        )
        for peer, how in (("default", "with its default engine"), ("tuned", "tuned to them"))
    ),
    Target(
        "A fit to 1,680 Americans with cash dividends, over one revaluation",
        _largest("fit_to_americans", "time_ratio"),
        8,
        True,
    ),
    Target(
        "A Bates European, over its Heston twin",
        _largest("bates_over_heston[european]", "time_ratio"),
        2,
        True,
    ),
    Target(
        "A Bates American, over its Heston twin",
        _largest("bates_over_heston[american]", "time_ratio"),
        3,
        True,
    ),
    *(
        Target(
            f"A fit of Bates to 104 implied vols, against QuantLib {how}",
            _largest(f"fit_of_bates[{peer}]", "speed_up"),
            20,
        )
        for peer, how in (("default", "with its default engine"), ("tuned", "tuned to them"))
    ),
    Target("A leverage for a flat surface, against QuantLib", _largest("fit_of_a_leverage", "speed_up"), 50),
    *(
        Target(f"{work}, over a European", _largest(name, "time_ratio"), goal, True)
        for work, name, goal in (
            ("The dearest of four monthly barriers", "discrete_barrier[monthly", 20),
            ("The dearest of four daily barriers", "discrete_barrier[daily", 300),
            ("The dearest of six three-year quarterly autocallables", "autocallable[", 50),
        )
    ),
    Target("Ten times the dates on a fixed grid", _largest("ten_times_the_dates", "time_ratio"), 10, True),
    Target("Band factorisation at 64 x 24, against `dgbtrf`", _against_lapack, 2),
    *(
        Target(
            f"Assembly of `{scheme}` at 321 x 641, two threads against one",
            _largest(f"parallel_assembly[{scheme}]", "speed_up"),
            1.6,
        )
        for scheme in ("v3", "compact6")
    ),
    Target(
        "Import and first price, over Numba and a trivial kernel",
        _start_over_numba,
        1.5,
        True,
    ),
    Target("A European book, two threads against one", _largest("two_threads[european]", "speed_up"), 1.7),
    Target("An American book, two threads against one", _largest("two_threads[american]", "speed_up"), 1.7),
    Target("Ten times the book, over the book", _largest("ten_times_the_book", "time_ratio"), 11, True),
    *(
        Target(
            f"A 21 x 11 ladder on {book}, over one revaluation",
            _largest(f"spot_and_volatility_ladder[{name}]", "time_ratio"),
            5,
            True,
        )
        for name, book in (("spx", "the SPX chain"), (10, "10 rows a solve"), (100, "100 rows a solve"))
    ),
    Target("A million rows: peak memory", _largest("a_million_rows", "peak_gb"), 1.5, True, " GB"),
    Target(
        "A million rows from Parquet: time outside the kernels",
        _largest("a_million_rows[.parquet]", "share_outside_kernels", 100),
        25,
        True,
        "%",
    ),
    *(
        Target(
            f"Memory gained over 10,000 prices on `{solver}`",
            _largest(f"memory[{solver}]", "growth_mb"),
            FLAT_MB,
            True,
            " MB",
        )
        for solver in ("band", "pardiso")
    ),
)


def measured(run: Run) -> Iterator[tuple[Target, Figure]]:
    """The targets for which the run has results."""
    for target in TARGETS:
        try:
            yield target, target.measure(run)
        except (KeyError, ValueError):  # no such result, or none to take the best of
            continue


def verdict(target: Target, figure: Figure) -> str:
    if figure.value <= target.goal if target.at_most else figure.value >= target.goal:
        return "yes"
    return "not shown" if figure.lower_bound else "no"

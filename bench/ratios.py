"""Ratios of times on the work-precision curves of a run."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bench.cases import TOLERANCES, Case, cases
from bench.runs import Result, Run


class Figure(NamedTuple):
    value: float
    lower_bound: bool = False


def cases_of(contract: str) -> list[Case]:
    return [case for case in cases() if case.contract == contract]


def point(run: Run, case: Case, contender: str, tolerance: float) -> Result:
    """A peer that missed a looser tolerance stands at that miss. A point that is not in the run is a KeyError."""
    for looser in TOLERANCES[case.contract] if contender in ("adi", "quantlib") else ():
        earlier = run.results.get(f"price[{case.point(contender, looser)}]")
        if looser > tolerance and earlier and not earlier["reached"]:
            return earlier
    return run.results[f"price[{case.point(contender, tolerance)}]"]


def speed_up(run: Run, contract: str, contender: str, tolerance: float) -> Figure:
    """The contender's time over hocfast's, when both are asked for the same tolerance."""
    pairs = (
        (point(run, case, contender, tolerance), point(run, case, "hocfast", tolerance))
        for case in cases_of(contract)
    )
    return _mean(Figure(other["seconds"] / own["seconds"], not other["reached"]) for other, own in pairs)


def speed_up_at_equal_error(run: Run, contract: str, peer: str, tolerance: float) -> Figure:
    """The same, with the peer's curve read at the error that hocfast really made."""
    figures = []
    for case in cases_of(contract):
        own = point(run, case, "hocfast", tolerance)
        curve = [point(run, case, peer, tolerance), *run.named(f"price[{case.key}/{peer}/").values()]
        seconds, lower_bound = _time_at(curve, own["error"])
        figures.append(Figure(seconds / own["seconds"], lower_bound))
    return _mean(figures)


def _time_at(curve: list[Result], error: float) -> Figure:
    """Interpolated in logarithms, between the points that no other beats. Nothing is extrapolated."""
    best: list[Result] = []
    for result in sorted(curve, key=lambda result: result["error"]):
        if not best or result["seconds"] < best[-1]["seconds"]:
            best.append(result)
    errors, seconds = np.log([(result["error"], result["seconds"]) for result in best]).T
    return Figure(math.exp(np.interp(math.log(error), errors, seconds)), error < best[0]["error"])


def _mean(figures: Iterable[Figure]) -> Figure:
    values, bounds = zip(*figures, strict=True)
    return Figure(statistics.geometric_mean(values), any(bounds))

"""Finding the cheapest grid on which a peer reaches an error.

The error is about a sum of one power law for each axis. Refining one axis at a time measures those laws, for every
setting that bears on the axis. They rank the settings, and give each a ladder of grids whose shape balances the
three errors. The best ladders, and some of fixed shapes, are climbed until the error is reached; then each axis is
trimmed. Errors of opposite sign cancel on some coarse grids, so a grid counts only if the next two rungs do too.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import hocfast as hf
from bench.cases import Case

Setup = dict[str, Any]  # keyword arguments of a peer's `price`

AXES = ("lines", "width", "steps")
_PROBE = {"lines": 48, "width": 12, "steps": 12}
_LEAST = {"lines": 10, "width": 8, "steps": 3}
_FIXED_SHAPES = ((12, 6, 1), (10, 2, 1), (8, 4, 6))  # for where the errors follow no power law
_RUNG = 1.15  # the growth of each axis from one rung to the next
_CONFIRMING_RUNGS = 2
_TRIM = 0.85


class Peer(NamedTuple):
    price: Callable[..., float]
    settings: Callable[
        [Case], dict[str, list[Setup]]
    ]  # by axis; the first of each is used to probe the others
    for_tolerance: Callable[[float], Setup]
    width_multiple: int
    ladders: int  # how many of the best are climbed
    most_seconds: float  # for one price


class Law(NamedTuple):
    """An axis of n nodes or steps adds an error of scale / n^order."""

    setting: Setup
    scale: float
    order: float
    unit_seconds: float  # for a node and a step


class Trial(NamedTuple):
    setup: Setup
    error: float
    seconds: float


class Search:
    def __init__(self, peer: Peer, case: Case) -> None:
        self._peer, self._case = peer, case
        self._prices: dict[tuple[Any, ...], tuple[float, float]] = {}
        settings = peer.settings(case)
        usual = {name: value for axis in AXES for name, value in settings[axis][0].items()}
        self._laws = [[self._probe(axis, usual, setting) for setting in settings[axis]] for axis in AXES]

    def cheapest(self, tolerance: float) -> Trial:
        """The cheapest confirmed trial; failing that, the cheapest within the tolerance, or the most accurate."""
        confirmed, unconfirmed, missed = [], [], []
        for ladder in self._ladders(tolerance):
            cap = min([self._peer.most_seconds, *(1.5 * trial.seconds for trial in confirmed + unconfirmed)])
            trial = self._climb(ladder, tolerance, cap)
            if trial.error > tolerance:
                missed.append(trial)
                continue
            trimmed = self._trim(trial, tolerance)
            found = self._confirm(trimmed, tolerance, trial.seconds) or self._confirm(trial, tolerance, cap)
            (confirmed if found else unconfirmed).append(found or trimmed)
        if reached := confirmed or unconfirmed:
            return min(reached, key=lambda trial: trial.seconds)
        return min((self._try(trial.setup, math.inf) for trial in missed), key=lambda trial: trial.error)

    def _probe(self, axis: str, usual: Setup, setting: Setup) -> Law:
        sizes = [_PROBE[axis] * 2**level for level in range(4)]
        prices = []
        for size in sizes:
            setup = usual | _PROBE | setting | {axis: size}
            found, seconds = zip(*(self._timed(option, setup) for option in self._case.options), strict=True)
            prices.append(found)
        strike = self._case.options[1].strike
        gaps = [max(math.dist(*pair) / strike, 1e-14) for pair in itertools.pairwise(prices)]
        order = min(max(math.log2(gaps[0] / gaps[2]) / 2, 1.0), 2.0)
        scale = math.sqrt(gaps[1] * gaps[2] * (sizes[1] * sizes[2]) ** order) / (1 - 2**-order)
        return Law(setting, scale, order, min(seconds) / _work(setup))

    def _ladders(self, tolerance: float) -> Iterator[Iterator[Setup]]:
        def expected_seconds(laws: tuple[Law, ...]) -> float:
            return math.prod(_balanced(laws, tolerance)) * laws[-1].unit_seconds

        def settings(laws: tuple[Law, ...]) -> Setup:
            chosen = {name: value for law in laws for name, value in law.setting.items()}
            return chosen | self._peer.for_tolerance(tolerance)

        def balanced(laws: tuple[Law, ...]) -> Iterator[Setup]:
            for rung in itertools.count():
                yield self._grid(_balanced(laws, 100 * tolerance / _RUNG ** (2 * rung))) | settings(laws)

        ranked = sorted(itertools.product(*self._laws), key=expected_seconds)
        yield from map(balanced, ranked[: self._peer.ladders])
        for shape in _FIXED_SHAPES:
            yield self._rungs(dict(zip(AXES, shape, strict=True)) | settings(ranked[0]))

    def _rungs(self, setup: Setup) -> Iterator[Setup]:
        """The grids above this one. Sizes are rounded up, so that the next rung is finer on every axis."""
        for rung in itertools.count(1):
            yield setup | self._grid([setup[axis] * _RUNG**rung for axis in AXES], math.ceil)

    def _climb(self, ladder: Iterator[Setup], tolerance: float, cap: float) -> Trial:
        trial = self._try(next(ladder), tolerance)
        for setup in ladder:
            if trial.error <= tolerance or trial.seconds * _work(setup) / _work(trial.setup) > cap:
                break
            trial = self._try(setup, tolerance)
        return trial

    def _trim(self, trial: Trial, tolerance: float) -> Trial:
        for axis in AXES:
            while (size := self._allowed(axis, _TRIM * trial.setup[axis])) < trial.setup[axis]:
                smaller = self._try(trial.setup | {axis: size}, tolerance)
                if smaller.error > tolerance:
                    break
                trial = smaller
        return trial

    def _confirm(self, start: Trial, tolerance: float, cap: float) -> Trial | None:
        """The first grid from `start` on whose next rungs are within the tolerance too; None if it passes the cap."""
        run = [start]
        for setup in self._rungs(start.setup):
            trial = self._try(setup, tolerance)
            run = [*run, trial] if trial.error <= tolerance else []
            if len(run) > _CONFIRMING_RUNGS or (not run and trial.seconds > cap):
                break
        return run[0] if run else None

    def _grid(self, sizes: list[float], rounded: Callable[[float], int] = math.floor) -> Setup:
        return {axis: self._allowed(axis, size, rounded) for axis, size in zip(AXES, sizes, strict=True)}

    def _allowed(self, axis: str, size: float, rounded: Callable[[float], int] = math.floor) -> int:
        multiple = self._peer.width_multiple if axis == "width" else 1
        return max(rounded(size / multiple) * multiple, _LEAST[axis])

    def _try(self, setup: Setup, tolerance: float) -> Trial:
        """Stops at the first strike that misses the tolerance."""
        error, seconds = 0.0, math.inf
        for place, option in enumerate(self._case.options):
            price, taken = self._timed(option, setup)
            error, seconds = max(error, self._case.error_at(place, price)), min(seconds, taken)
            if error > tolerance:
                break
        return Trial(setup, error, seconds)

    def _timed(self, option: hf.Option, setup: Setup) -> tuple[float, float]:
        key = option.strike, *setup.items()
        if key not in self._prices:
            began = time.thread_time()
            price = self._peer.price(option, self._case.model, self._case.market, **setup)
            self._prices[key] = price, time.thread_time() - began
        return self._prices[key]


def _balanced(laws: tuple[Law, ...], error: float) -> list[float]:
    """The sizes of least product whose errors sum to `error`: each takes a share in proportion to 1 / order."""
    shares = sum(1 / law.order for law in laws)
    return [(law.scale * law.order * shares / error) ** (1 / law.order) for law in laws]


def _work(setup: Setup) -> int:
    return math.prod(setup[axis] for axis in AXES)

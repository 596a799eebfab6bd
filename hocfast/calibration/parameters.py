"""The numbers that a fit may move, and the model that they make.

A model's parameters are the fields of its class. To be fitted, a new one needs only its line in `ranges`.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.curves import Piecewise
from hocfast.market.snapshot import Key
from hocfast.models import Model
from hocfast.tables.parsing.parameters import names_of

Values = Mapping[str, float | Piecewise]

_USUAL_VARIANCE = 0.04
_NEARLY_ZERO = 1e-8


class Range(NamedTuple):
    low: float
    high: float
    positive: bool = True  # and so searched by its logarithm
    starts: tuple[float, ...] = ()  # for a parameter that Heston's model lacks; the others start from its fit


@dataclass(frozen=True)
class Request:
    """What the user asks of a fit."""

    model: type[Model]
    fixed: Values = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    piecewise: Mapping[str, Sequence[float] | None] = field(default_factory=dict)  # None: at each expiry
    pull: float = 0.0
    tol: float | None = None
    mixing: float | None = None  # if a leverage is fitted over the model: the factor on its sigma


class Coordinate(NamedTuple):
    name: str
    start: float  # the times between which it holds
    end: float

    @property
    def label(self) -> str:
        if self.end < math.inf:
            return f"{self.name} until {self.end:.3g}"
        return f"{self.name} from {self.start:.3g}" if self.start else self.name


def count_free(request: Request, expiries: int) -> int:
    changes = [
        request.piecewise.get(name, ()) for name in names_of(request.model) if name not in request.fixed
    ]
    return sum(max(expiries, 1) if times is None else len(times) + 1 for times in changes)


def scales(model: type[Model], variance: float) -> dict[str, float]:
    """The factors that turn Heston's parameters into this model's with the same drift and noise at one variance."""
    return {"kappa": variance**-model.drift_power, "sigma": variance ** (0.5 - model.diffusion_power)}


def ranges(model: type[Model]) -> dict[str, Range]:
    scale = scales(model, _USUAL_VARIANCE)
    return {
        "v0": Range(1e-5, 25.0),
        "kappa": Range(0.01, 100.0 * scale["kappa"]),
        "theta": Range(1e-5, 25.0),
        "sigma": Range(0.01, 20.0 * scale["sigma"]),
        "rho": Range(-0.999, 0.999, positive=False),
        "jump_intensity": Range(1e-3, 50.0, starts=(0.3, 3.0, 1.0)),
        "jump_mean": Range(-1.0, 0.5, positive=False, starts=(-0.2, -0.05, 0.05)),
        "jump_vol": Range(0.01, 1.0, starts=(0.2, 0.08, 0.1)),
    }


class Space:
    """The free parameters as a point, with a coordinate for each piece of a piecewise one."""

    def __init__(self, request: Request, expiries: Floats) -> None:
        self.model_class, self.fixed = request.model, request.fixed
        self.coordinates: list[Coordinate] = []
        self._ranges, limits = ranges(request.model), []
        for name in names_of(request.model):
            if name in request.fixed:
                continue
            changes = request.piecewise.get(name, ())
            times = [0.0, *(expiries[:-1].tolist() if changes is None else changes), math.inf]
            for start, end in itertools.pairwise(times):
                self.coordinates.append(Coordinate(name, start, end))
                limits.append(
                    (*request.bounds.get(name, self._ranges[name][:2]), self._ranges[name].positive)
                )
        table = np.array(limits).reshape(-1, 3)
        self.positive = table[:, 2] > 0
        self._least, self._most = table[:, 0], table[:, 1]
        self.lows, self.highs = self._point(self._least), self._point(self._most)

    def __len__(self) -> int:
        return len(self.coordinates)

    def _point(self, numbers: Floats) -> Floats:
        return np.where(self.positive, np.log(np.maximum(numbers, _NEARLY_ZERO)), numbers)

    def points(self, values: Values) -> list[Floats]:
        """The nearest point within the bounds; or one for each start of the parameters that have no value."""
        absent = {
            each.name: self._ranges[each.name].starts for each in self.coordinates if each.name not in values
        }
        extras = [dict(zip(absent, starts, strict=True)) for starts in zip(*absent.values(), strict=True)]
        return [self._nearest({**values, **extra}) for extra in extras or [{}]]

    def _nearest(self, values: Values) -> Floats:
        numbers = [_level(values[each.name], each) for each in self.coordinates]
        return np.minimum(np.maximum(self._point(np.array(numbers)), self.lows), self.highs)

    def numbers(self, point: Floats) -> tuple[Floats, Floats]:
        """The parameters at a point, and the derivative of each by its coordinate."""
        grown = np.exp(point)
        return np.where(self.positive, grown, point), np.where(self.positive, grown, 1.0)

    def named(self, numbers: Floats) -> dict[str, float | Piecewise]:
        by_name: dict[str, float | Piecewise] = {}
        pairs = zip(self.coordinates, numbers.tolist(), strict=True)
        for name, run in itertools.groupby(pairs, lambda pair: pair[0].name):
            pieces, values = zip(*run, strict=True)
            by_name[name] = (
                Piecewise([piece.end for piece in pieces[:-1]], values) if values[1:] else values[0]
            )
        return by_name

    def keyed(self, point: Floats) -> dict[Key, float]:
        """The free numbers at a point, under their keys in a snapshot of its model."""
        names = [each.name for each in self.coordinates]
        keys = (
            Key(name, place - names.index(name) if names.count(name) > 1 else None)
            for place, name in enumerate(names)
        )
        return dict(zip(keys, self._bounded(point).tolist(), strict=True))

    def model(self, point: Floats) -> Model:
        return self.model_class(**self.fixed, **self.named(self._bounded(point)))  # type: ignore[arg-type]

    def _bounded(self, point: Floats) -> Floats:
        return np.asarray(np.clip(self.numbers(point)[0], self._least, self._most))  # exp(ln x) rounds


def _level(value: float | Piecewise, piece: Coordinate) -> float:
    """A value in the middle of the piece, since yesterday's pieces end a day away from today's."""
    end = piece.end if piece.end < math.inf else piece.start + max(piece.start, 0.1) / 2
    return curves.value_at(value, (piece.start + end) / 2)

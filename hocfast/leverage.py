"""The leverage of a local-stochastic model."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hocfast import checks, limits
from hocfast.arrays import Floats
from hocfast.errors import InputError
from hocfast.schedules import SAME_TIME


@dataclass(frozen=True, slots=True)
class Leverage:
    """L(t, S), which is `values[i][j]` at `spots[j]` until `times[i]`. The last row holds for ever.

    Between the spots ln L is a cubic spline in ln S, which levels off at both ends. Beyond them L is flat.
    """

    times: Sequence[float]
    spots: Sequence[float]
    values: Sequence[Sequence[float]]
    _numbers: Floats = field(init=False, repr=False, compare=False)  # the values, row by row

    def __post_init__(self) -> None:
        times = checks.increasing_times("the leverage's times", self.times)
        spots = checks.numbers("the leverage's spots", self.spots, "spot")
        if not spots or any(later <= earlier * (1 + 1e-12) for earlier, later in itertools.pairwise(spots)):
            raise checks.refusal("the leverage's spots", spots, "at least one spot, strictly increasing")
        rows = checks.sequence("the leverage's values", self.values, "a row of numbers for each time")
        if not rows or len(rows) - len(times) not in (0, 1):
            raise InputError(
                f"the leverage has {len(rows)} rows of values; expected one for each of its {len(times)} times"
            )
        if len(rows) * len(spots) > limits.MAX_LEVERAGES:
            raise InputError(f"the leverage has too many values; the limit is {limits.MAX_LEVERAGES:,}")
        values = tuple(_checked_row(number, row, len(spots)) for number, row in enumerate(rows))
        for name, value in (("times", times), ("spots", spots), ("values", values)):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_numbers", np.array(values).ravel())

    def __reduce__(self) -> tuple[Any, ...]:
        return Leverage, (self.times, self.spots, self.values)


def flat_values(leverage: Leverage) -> Floats:
    return leverage._numbers


def with_flat_values(leverage: Leverage, numbers: Sequence[float]) -> Leverage:
    return Leverage(leverage.times, leverage.spots, np.reshape(numbers, (-1, len(leverage.spots))).tolist())


def rolled_leverage(leverage: Leverage, elapsed: float) -> Leverage:
    """Every calendar day keeps its row."""
    ahead = [
        time - elapsed for time in leverage.times[: len(leverage.values) - 1] if time > elapsed + SAME_TIME
    ]
    return Leverage(ahead, leverage.spots, leverage.values[-len(ahead) - 1 :])


def _checked_row(number: int, row: object, length: int) -> tuple[float, ...]:
    name = f"the leverage's values[{number}]"
    values = checks.numbers(name, row, "leverage")
    if len(values) != length:
        raise checks.refusal(name, values, f"one value for each of the {length} spots")
    return values

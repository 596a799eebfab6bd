"""The leverage of a local-stochastic model."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hocfast import checks, limits
from hocfast.curves import Piecewise
from hocfast.errors import InputError
from hocfast_kernels.arrays import Floats


@dataclass(frozen=True, slots=True)
class Leverage:
    """L(t, S), which is `values[i][j]` at `spots[j]` until `times[i]`. The last row holds for ever.

    Between the spots ln L is a cubic spline in ln S, which levels off at both ends. Beyond them L is flat.
    """

    times: Sequence[float]
    spots: Sequence[float]
    values: Sequence[Sequence[float]]
    _table: Floats = field(init=False, repr=False, compare=False)  # as `hocfast_kernels.leverage` reads it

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
        object.__setattr__(self, "_table", spline_table(np.log(spots), np.log(values)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Leverage, (self.times, self.spots, self.values)


def _checked_row(number: int, row: object, length: int) -> tuple[float, ...]:
    name = f"the leverage's values[{number}]"
    values = checks.numbers(name, row, "leverage")
    if len(values) != length:
        raise checks.refusal(name, values, f"one value for each of the {length} spots")
    return values


def slice_numbers(leverage: Leverage) -> float | Piecewise:
    """Which row holds when."""
    count = len(leverage.values)
    return Piecewise(leverage.times[: count - 1], range(count)) if count > 1 else 0.0


def spline_table(knots: Floats, rows: Floats) -> Floats:
    """The knots, then each row and the second derivatives of its cubic spline, whose slope is 0 at both ends."""
    table = np.zeros((1 + 2 * len(rows), len(knots)))
    table[0], table[1::2] = knots, rows
    if len(knots) > 1:
        from scipy.linalg import solveh_banded

        gaps = np.pad(np.diff(knots), 1)
        turns = np.diff(np.diff(rows) / gaps[1:-1], prepend=0.0, append=0.0)
        table[2::2] = solveh_banded([gaps[:-1], 2 * (gaps[:-1] + gaps[1:])], 6 * turns.T).T
    return table

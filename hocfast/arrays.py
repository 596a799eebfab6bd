"""The types of array, and a user's array of numbers or words, in which a missing entry stays missing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hocfast import checks

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def numbers(field: str, value: Any) -> Floats:
    """None, pandas' NA and masked entries become NaN. A duration or a flag is no number."""
    try:
        array = np.asanyarray(value)
        if array.dtype.kind == "O" and value is not None:
            return np.array([_number(entry) for entry in np.ma.filled(array, math.nan).flat]).reshape(
                array.shape
            )
        if array.dtype.kind in "fiu":
            return np.asarray(np.ma.filled(array.astype(float, copy=False), math.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    raise checks.refusal(field, value, "a number, or an array of numbers")


def _number(entry: Any) -> float:
    if entry is None or type(entry).__name__ == "NAType":
        return math.nan
    if not checks.is_number(entry):
        raise TypeError
    return float(entry)


def words(field: str, value: Any) -> NDArray[np.str_]:
    """A masked entry becomes empty."""
    try:
        return np.asarray(np.ma.filled(np.asanyarray(value).astype(str, copy=False), ""))
    except ValueError:
        raise checks.refusal(field, value, "a word, or an array of words") from None

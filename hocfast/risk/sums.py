"""Sums that do not depend on the order of their terms, so that threads and the book's order leave no trace."""

import numpy as np

from hocfast.arrays import Floats
from hocfast.tables.columns import Positions

_DIGIT_BITS = 32  # leaves room in 64 bits for two billion terms
_LOWEST_BIT = -1152  # below that of any float
_DIGITS = 70


class ExactSums:
    """A row of sums, each held as a long fixed-point number."""

    def __init__(self, count: int) -> None:
        self._digits = np.zeros((_DIGITS, count), np.int64)

    def add(self, places: Positions, terms: Floats) -> None:
        """Add one finite term to each of the sums at these distinct places."""
        top = (np.frexp(terms)[1] - 1 - _LOWEST_BIT) // _DIGIT_BITS
        rest = np.ldexp(terms, -(top * _DIGIT_BITS + _LOWEST_BIT))
        for below in range(3):  # 53 bits span at most three digits
            rest, digit = np.modf(rest)
            self._digits[top - below, places] += digit.astype(np.int64)
            rest *= 2.0**_DIGIT_BITS

    def totals(self) -> Floats:
        totals = np.zeros(self._digits.shape[1])
        for place in np.flatnonzero(self._digits.any(axis=1))[::-1].tolist():
            totals += np.ldexp(self._digits[place].astype(float), place * _DIGIT_BITS + _LOWEST_BIT)
        return totals

"""What the observations of one date make of a contract's states, for one range of spots."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """With U and W the values of the two states just after the date, those just before it are

    kept U + gained W + cash        and        second_kept W + second_cash.
    """

    kept: float
    gained: float
    cash: float
    second_kept: float
    second_cash: float


UNCHANGED = Outcome(1.0, 0.0, 0.0, 1.0, 0.0)

"""The market for one underlying as users state it, and its forwards. `snapshot` joins it with a model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hocfast import arrays, checks, curves
from hocfast.arrays import Floats
from hocfast.curves import ZeroCurve
from hocfast.schedules import SAME_TIME

Spots = TypeVar("Spots", float, Floats)


class Carry(Protocol):
    """What decides a forward. A `Market` and a snapshot both have it."""

    @property
    def rate(self) -> float | ZeroCurve: ...

    @property
    def dividend_yield(self) -> float | ZeroCurve: ...

    @property
    def dividends(self) -> Sequence[tuple[float, float]]: ...


@dataclass(frozen=True, slots=True, kw_only=True)
class Market:
    """Spot, continuously compounded rates, and cash dividends as `(time, amount)` pairs.

    The spot drops by the amount, but not below 0. A dividend at time 0 or before is already paid.
    """

    spot: float
    rate: float | ZeroCurve
    dividend_yield: float | ZeroCurve = 0.0
    dividends: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", checks.number("spot", self.spot))
        for field in ("rate", "dividend_yield"):
            value = getattr(self, field)
            if not isinstance(value, ZeroCurve):
                object.__setattr__(self, field, checks.number(field, value))
        if not isinstance(self.dividends, tuple) or self.dividends:
            object.__setattr__(self, "dividends", checked_dividends(self.dividends))

    def discount(self, t: ArrayLike) -> float | Floats:
        """Today's value of 1 that is paid in `t` years. An array of times gives an array."""
        return _at_times(t, lambda time: discount_of(self, time))

    def forward(self, t: ArrayLike) -> float | Floats:
        """The spot at its carry, less the cash dividends up to and on that date, but not below 0."""
        return _at_times(t, lambda time: max(forwards_of(self, self.spot, time), 0.0))


def discount_of(market: Carry, time: float) -> float:
    return math.exp(-curves.accrued(market.rate, time))


def growth_of(market: Carry, time: float) -> float:
    """Of a spot, by the carry alone."""
    return math.exp(curves.accrued(market.rate, time) - curves.accrued(market.dividend_yield, time))


def forwards_of(market: Carry, spots: Spots, time: float) -> Spots:
    """Negative where the dividends exceed the spot."""
    paid: float = sum(cash / growth_of(market, date) for date, cash in cash_dividends(market, time))
    return (spots - paid) * growth_of(market, time)


def cash_dividends(market: Carry, maturity: float) -> list[tuple[float, float]]:
    """Those still to be paid, up to and on the expiry date."""
    return [
        (time, cash) for time, cash in market.dividends if SAME_TIME < time <= maturity + SAME_TIME and cash
    ]


def _at_times(times: ArrayLike, function: Callable[[float], float]) -> float | Floats:
    given = arrays.numbers("t", times)
    values = [function(checks.number("t", time, "maturity")) for time in given.ravel().tolist()]
    return np.array(values).reshape(given.shape) if given.ndim else values[0]


def checked_dividends(dividends: object) -> tuple[tuple[float, float], ...]:
    expected = "(time, amount) pairs"
    checked = []
    entries = dividends.items() if isinstance(dividends, Mapping) else dividends
    for entry in checks.sequence("dividends", entries, expected):
        pair = checks.sequence("dividends", entry, expected)
        if len(pair) != 2:
            raise checks.refusal("dividends", entry, expected)
        checked.append((checks.number("dividends", pair[0], "time"), checks.number("dividends", pair[1])))
    return tuple(sorted(checked))

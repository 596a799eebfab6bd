"""The market for one underlying."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hocfast import checks
from hocfast.curves import ZeroCurve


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
            object.__setattr__(self, "dividends", _checked_dividends(self.dividends))


def _checked_dividends(dividends: object) -> tuple[tuple[float, float], ...]:
    expected = "(time, amount) pairs"
    checked = []
    entries = dividends.items() if isinstance(dividends, Mapping) else dividends
    for entry in checks.sequence("dividends", entries, expected):
        pair = checks.sequence("dividends", entry, expected)
        if len(pair) != 2:
            raise checks.refusal("dividends", entry, expected)
        checked.append((checks.number("dividends", pair[0], "time"), checks.number("dividends", pair[1])))
    return tuple(sorted(checked))

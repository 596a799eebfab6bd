"""One underlying's quotes, and what is known of its market."""

import datetime
import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast.arrays import Flags, Floats
from hocfast.curves import ZeroCurve
from hocfast.models import Model

Reasons = NDArray[np.int8]


class Reason(enum.IntEnum):
    """Why a quote is left out of the fit. A quote keeps the first reason that it is given."""

    USED = 0
    UNREADABLE = enum.auto()
    NOT_A_VANILLA = enum.auto()
    ANOTHER_DAY = enum.auto()
    ADJUSTED_ROOT = enum.auto()
    EXPIRED = enum.auto()
    ZERO_WEIGHT = enum.auto()
    NO_BID = enum.auto()
    NO_ASK = enum.auto()
    CROSSED = enum.auto()
    DUPLICATE = enum.auto()
    OUTSIDE_BOUNDS = enum.auto()
    IN_THE_MONEY_TWIN = enum.auto()
    NO_TIME_VALUE = enum.auto()
    NEGLIGIBLE_WEIGHT = enum.auto()
    STALE = enum.auto()

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ").replace("in the money", "in-the-money")


class Quotes(NamedTuple):
    """Vectors of one length. NaN is a value that the row does not give."""

    calls: Flags
    typed: Flags  # an implied vol needs no type
    americans: Flags
    strikes: Floats
    maturities: Floats
    series: NDArray[np.intp]  # numbers the roots, such as SPX and SPXW, within which calls and puts pair
    bids: Floats
    asks: Floats
    prices: Floats
    vols: Floats
    weights: Floats


class Known(NamedTuple):
    """What the market file, the quotes' own columns or the export's title state. The rest is None."""

    spot: float | None = None
    rate: float | ZeroCurve | None = None
    dividend_yield: float | ZeroCurve | None = None
    dividends: tuple[tuple[float, float], ...] = ()


class Chain(NamedTuple):
    underlying: str | None
    quotes: Quotes
    reasons: Reasons  # those that reading found
    known: Known
    ids: list[str]
    valuation_date: datetime.date | None = None
    start: Model | None = None
    labels: tuple[
        tuple[str, object], ...
    ] = ()  # the market record's multiplier and currency, which the new record keeps
    warnings: tuple[str, ...] = ()


def leave_out(reasons: Reasons, where: Flags, reason: Reason) -> None:
    reasons[where & (reasons == 0)] = reason.value


def tally(reasons: Reasons) -> dict[str, int]:
    """How many quotes are left out, by reason."""
    counts = np.bincount(reasons, minlength=len(Reason)).tolist()
    return {reason.label: counts[reason] for reason in Reason if reason and counts[reason]}


def tally_text(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {label}" for label, count in counts.items())

"""Scenarios, and what their shocks do to a contract and its snapshot."""

import math
from typing import NamedTuple

import numpy as np

from hocfast import checks
from hocfast.arrays import Floats
from hocfast.engine.program import Terms
from hocfast.market.snapshot import Key, Snapshot
from hocfast.models import JUMP_PARAMETERS, PARAMETERS
from hocfast.schedules import DAYS_PER_YEAR

Sizes = dict[str, Floats]  # for each factor that was given, its size in each scenario


class Move(NamedTuple):
    """A shock to where a solution is read. `spot` is relative, and `vol` is added to the root of v0."""

    spot: float = 0.0
    vol: float = 0.0
    v0: float = 0.0


class Shift(NamedTuple):
    """A shock that needs another solve. `days` moves the valuation date forward, and then `sizes` are added.

    `parallel_vol` is added to the root of theta here, and to the root of v0 as a move.
    """

    sizes: tuple[tuple[Key, float], ...] = ()
    days: float = 0.0
    parallel_vol: float = 0.0


_CARRY = ("rate", "dividend_yield")
_ADDED = (*PARAMETERS, *JUMP_PARAMETERS, *_CARRY)  # factors that move every key of the kind with their name
FACTORS = (*Move._fields, *_CARRY, *PARAMETERS, "days", "parallel_vol", *JUMP_PARAMETERS)


class Shocks(NamedTuple):
    """`sizes` are for every underlying that is not in `by_underlying`, whose keys are the names in the table."""

    names: list[str]
    sizes: Sizes
    by_underlying: dict[str, Sizes]
    warnings: list[str]

    def common(self) -> Sizes:
        """The sizes, with NaN where some underlying has another."""
        return {
            factor: np.where(
                np.any([specific[factor] != sizes for specific in self.by_underlying.values()], axis=0),
                np.nan,
                sizes,
            )
            for factor, sizes in self.sizes.items()
        }


def each(sizes: Sizes) -> list[tuple[Move, Shift]]:
    zeros = np.zeros(len(next(iter(sizes.values()))))
    every = dict.fromkeys(FACTORS, zeros) | sizes
    every["vol"] = every["vol"] + every["parallel_vol"]
    keys = [Key(kind) for kind in _ADDED if kind in sizes]
    columns = (*Move._fields, "days", "parallel_vol", *(key.kind for key in keys))
    return [
        (
            Move(spot, vol, v0),
            Shift(tuple(pair for pair in zip(keys, added, strict=True) if pair[1]), days, parallel),
        )
        for spot, vol, v0, days, parallel, *added in zip(
            *(every[name].tolist() for name in columns), strict=True
        )
    ]


def shifted(terms: Terms, shift: Shift) -> Terms:
    """The terms under a shift. An option that expires on the way is left at its expiry, worth its payoff."""
    contract = terms.contract.later(shift.days / DAYS_PER_YEAR) if shift.days else terms.contract
    return Terms(contract, shifted_snapshot(terms.snapshot, shift))


def shifted_snapshot(snapshot: Snapshot, shift: Shift) -> Snapshot:
    snapshot = snapshot.rolled(shift.days / DAYS_PER_YEAR).shifted(dict(shift.sizes))
    if not shift.parallel_vol or snapshot.theta is None:
        return snapshot
    volatilities = [math.sqrt(variance) + shift.parallel_vol for variance in snapshot.numbers_of("theta")]
    if min(volatilities) < -1e-14:  # rounding may leave a shock down to exactly nothing just below 0
        raise checks.refusal(
            "long-run volatility", round(min(volatilities), 12), "a number that is not negative"
        )
    return snapshot.with_numbers({Key("theta", place): each**2 for place, each in enumerate(volatilities)})

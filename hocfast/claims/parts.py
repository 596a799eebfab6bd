"""What every contract comes down to: a sum of parts, each a payoff and the observations that change it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

from hocfast.contracts import SAME_TIME, Option
from hocfast_kernels.inputs import NO_STATE

ABOVE, BELOW = 1.0, -1.0


class Observation(NamedTuple):
    """What happens at `time` if the spot is at `level`, or on that `side` of it."""

    time: float
    kind: int  # one of those in `hocfast_kernels.inputs`
    side: float
    level: float
    amount: float = 0.0  # the cash that it pays


class Part(NamedTuple):
    """One leg. At the expiry it pays `weight` times the payoff, and `less` is taken off with the weight's sign."""

    weight: float
    lower: float = 0.0  # continuous barriers, at which it ends and pays `rebate`
    upper: float = math.inf
    rebate: float = 0.0
    less: float = 0.0
    cash_only: bool = False  # it has no payoff
    observations: tuple[Observation, ...] | None = None  # from today on, in the order in which they happen
    second_state: int = NO_STATE


@dataclass(frozen=True, slots=True, kw_only=True)
class Claim(Option):
    """An option that is the sum of its `parts`. Its terms have been checked.

    Unless its payoff is vanilla or digital, its own type and strike hold for every row, and `tol` is a fraction of
    `cash`. Each part's weight times `strike ** power` should then be of that size.
    """

    parts: tuple[Part, ...]

    def __post_init__(self) -> None:
        """Nothing is left to check."""

    def later(self, elapsed: float) -> "Claim":
        """As seen from a later date. Observations on the way fall due on that date, in their order."""

        def left(time: float) -> float:
            return time - elapsed if time > elapsed + SAME_TIME else 0.0

        parts = (
            part._replace(observations=tuple(own._replace(time=left(own.time)) for own in part.observations))
            if part.observations
            else part
            for part in self.parts
        )
        rights = tuple(left(time) for time in self.exercise_times if time >= elapsed - SAME_TIME)
        return dataclasses.replace(
            self, maturity=left(self.maturity), exercise_times=rights, parts=tuple(parts)
        )

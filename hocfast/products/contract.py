"""What every product lowers to: a sum of legs, each a payoff and the observations that change it."""

import abc
import enum
import functools
import math
from typing import NamedTuple, Self

from hocfast.schedules import SAME_TIME, time_left

ABOVE, BELOW = 1.0, -1.0


class Effect(enum.Enum):
    """Of an observation whose level is reached. A memory coupon that is missed is paid with the next."""

    KNOCK_OUT, KNOCK_IN, COUPON, MEMORY_COUPON = range(4)


class SecondState(enum.Enum):
    """What a leg's value also depends on: missed coupons, or a knock-in on a date or at any time."""

    NONE, OWED, KNOCKED_IN, CONTINUOUS_KNOCK_IN = range(4)


class Observation(NamedTuple):
    """What happens at `time` if the spot is at `level`, or on that `side` of it."""

    time: float
    effect: Effect
    side: float
    level: float
    amount: float = 0.0  # the cash that it pays


class Leg(NamedTuple):
    """At the expiry it pays `weight` times the payoff, and `cash_offset` is taken off with the weight's sign."""

    weight: float
    lower_barrier: float = 0.0  # at all times; there it ends, and pays `rebate`
    upper_barrier: float = math.inf
    rebate: float = 0.0
    cash_offset: float = 0.0
    cash_only: bool = False  # it has no payoff
    observations: tuple[Observation, ...] | None = None  # from today on, in the order in which they happen
    second_state: SecondState = SecondState.NONE


class Contract(NamedTuple):
    """The payoff is max(±(S - strike), 0) ** power, which is a digital for the power 0.

    `tol` is a fraction of `cash_unit`, or else of strike ** power. Each leg's weight times strike ** power should be of
    that size.
    """

    maturity: float
    legs: tuple[Leg, ...]
    strike: float
    is_call: bool = False
    power: int = 1
    cash_unit: float | None = None
    exercise: str = "european"
    exercise_times: tuple[float, ...] = ()
    has_series: bool = False  # rows may read it at types and strikes of their own

    @property
    def tolerance_unit(self) -> float:
        return self.cash_unit or self.strike**self.power

    @property
    def is_observed(self) -> bool:
        return any(leg.observations is not None for leg in self.legs)

    @property
    def has_barrier(self) -> bool:
        """Whether any level counts, at all times or on dates."""
        return any(leg.lower_barrier or leg.upper_barrier < math.inf or leg.observations for leg in self.legs)

    @property
    def is_vanilla(self) -> bool:
        """Whether it is a call or a put, with any exercise."""
        return self.power == 1 and self.legs == (Leg(1.0),)

    def later(self, elapsed: float) -> "Contract":
        """As seen from a later date. Observations on the way fall due on it, in their order, and so does the expiry."""
        left = functools.partial(time_left, elapsed=elapsed)
        legs = tuple(
            leg._replace(observations=tuple(each._replace(time=left(each.time)) for each in leg.observations))
            if leg.observations
            else leg
            for leg in self.legs
        )
        rights = tuple(left(time) for time in self.exercise_times if time >= elapsed - SAME_TIME)
        return self._replace(maturity=left(self.maturity), exercise_times=rights, legs=legs)

    def alive_on(self, time: float) -> "Contract":
        """As seen from a later date, if no observation before it has changed anything."""
        legs = tuple(
            leg._replace(
                observations=tuple(each for each in leg.observations if each.time >= time - SAME_TIME)
            )
            if leg.observations
            else leg
            for leg in self.legs
        )
        return self._replace(legs=legs).later(time)


class Product(abc.ABC):
    """A contract in its own terms, which its constructor has checked."""

    __slots__ = ()

    @abc.abstractmethod
    def lowered(self) -> Contract: ...

    def at_spot(self, spot: float) -> Self:
        """With any term that it leaves to today's spot stated, so that no later move of the spot changes it."""
        return self

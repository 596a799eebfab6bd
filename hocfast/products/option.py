"""Calls, puts and touches: their terms, and the legs that they lower to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from hocfast import checks, limits, schedules
from hocfast.errors import InputError, UnsupportedError
from hocfast.products.contract import ABOVE, BELOW, Contract, Effect, Leg, Observation, Product, SecondState
from hocfast.schedules import SAME_TIME

TYPES = ("call", "put")
EXERCISES = ("european", "american", "bermudan")
TOUCHES = ("one-touch", "no-touch")
PAYOFFS = ("vanilla", "digital", *TOUCHES)
BARRIER_TYPES = (
    "up-and-out",
    "down-and-out",
    "up-and-in",
    "down-and-in",
    "double-knock-out",
    "double-knock-in",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Option(Product):
    """A call, a put or a touch. Times are in years from the valuation date; the fields are the book's columns."""

    type: str = ""  # a touch has neither
    strike: float = 0.0
    maturity: float
    exercise: str = "european"
    exercise_times: Sequence[float] = ()
    payoff: str = "vanilla"
    power: int = 1
    cash: float = 1.0
    barrier_type: str | None = None
    barrier: float | None = None
    barrier_upper: float | None = None
    rebate: float = 0.0
    monitoring_times: Sequence[float] | str = ()

    def __post_init__(self) -> None:
        for field, choices in (("exercise", EXERCISES), ("payoff", PAYOFFS)):
            object.__setattr__(self, field, checks.choice(field, getattr(self, field), choices))
        is_touch = self.payoff in TOUCHES
        object.__setattr__(self, "type", "" if is_touch else checks.choice("type", self.type, TYPES))
        object.__setattr__(self, "strike", 0.0 if is_touch else checks.number("strike", self.strike))
        for field in ("maturity", "cash", "rebate"):
            object.__setattr__(self, field, checks.number(field, getattr(self, field)))
        object.__setattr__(self, "power", checks.whole_number("power", self.power, 1, limits.MAX_POWER))
        self._check_exercise_times()
        if not isinstance(self.monitoring_times, tuple) or self.monitoring_times:
            times = schedules.checked("monitoring_times", self.monitoring_times, self.maturity)
            object.__setattr__(self, "monitoring_times", times)
        if is_touch and self.barrier_type is None:
            self._check_bare_levels()
        else:
            self._check_barrier()
        self._check_combination()

    def _check_exercise_times(self) -> None:
        times = tuple(sorted(set(checks.numbers("exercise_times", self.exercise_times, "time"))))
        if self.exercise == "bermudan" and not times:
            raise checks.refusal("exercise_times", times, "at least one time for a bermudan option")
        if self.exercise != "bermudan" and times:
            raise checks.refusal("exercise_times", times, f"none, as exercise is {self.exercise!r}")
        if times and times[-1] > self.maturity + SAME_TIME:
            raise checks.refusal("exercise_times", times[-1], f"no time after the maturity {self.maturity:g}")
        object.__setattr__(self, "exercise_times", times)

    def _check_bare_levels(self) -> None:
        """Those of a touch without a barrier_type. Only a lone `barrier` leaves the side to the spot."""
        if self.barrier is None and self.barrier_upper is not None:
            for field, value in (("barrier", self.barrier_upper), ("barrier_upper", None)):
                object.__setattr__(self, field, value)
            object.__setattr__(self, "barrier_type", "up-and-out")
        elif self.barrier_upper is not None:
            object.__setattr__(self, "barrier_type", "double-knock-out")
        if self.barrier_type is None:
            object.__setattr__(self, "barrier", checks.number("barrier", self.barrier))
        else:
            self._check_barrier()

    def _check_barrier(self) -> None:
        if self.barrier_type is None:
            for field in ("barrier", "barrier_upper", "rebate", "monitoring_times"):
                if getattr(self, field):
                    raise checks.refusal(field, getattr(self, field), "none, as there is no barrier_type")
            return
        kind = checks.choice("barrier_type", self.barrier_type, BARRIER_TYPES)
        barrier = checks.number("barrier", self.barrier)
        object.__setattr__(self, "barrier_type", kind)
        object.__setattr__(self, "barrier", barrier)
        if kind.startswith("double"):
            upper = checks.number("barrier_upper", self.barrier_upper)
            if upper <= barrier:
                raise checks.refusal("barrier_upper", upper, f"a level above the barrier {barrier:g}")
            object.__setattr__(self, "barrier_upper", upper)
        elif self.barrier_upper is not None:
            raise checks.refusal(
                "barrier_upper", self.barrier_upper, f"none: {kind} takes its level from barrier"
            )

    def _check_combination(self) -> None:
        if self.payoff != "vanilla" and self.power != 1:
            raise UnsupportedError(f"a {self.payoff} payoff with power {self.power} is not supported")
        if self.payoff == "vanilla" and self.cash != 1.0:
            raise checks.refusal("cash", self.cash, "none, as only a digital or a touch has a cash amount")
        if self.payoff in TOUCHES and self.rebate:
            raise checks.refusal("rebate", self.rebate, f"none: a {self.payoff} pays its cash")
        if self.exercise != "european" and self.payoff != "vanilla":
            raise UnsupportedError(f"a {self.payoff} payoff with {self.exercise} exercise is not supported")
        check_power(self.power, self.strike)

    def at_spot(self, spot: float) -> Self:
        """A touch's lone level without a barrier_type is touched from the side on which the spot stands."""
        if self.barrier_type is not None or self.barrier is None:
            return self
        return replace(self, barrier_type="up-and-out" if spot < self.barrier else "down-and-out")

    def lowered(self) -> Contract:
        if self.payoff in TOUCHES:
            return _touch(self)
        return Contract(
            maturity=self.maturity,
            legs=_legs(self),
            strike=self.strike,
            is_call=self.type == "call",
            power=self.power if self.payoff == "vanilla" else 0,
            cash_unit=None if self.payoff == "vanilla" else self.cash,
            exercise=self.exercise,
            exercise_times=tuple(self.exercise_times),
            has_series=True,
        )


def check_power(power: int, strike: float) -> None:
    if power > 1 and abs(power * math.log10(strike)) > 250:
        raise checks.refusal("power", power, "a power that keeps strike**power a finite number")


def _restore(option: Option, state: Sequence[Any]) -> None:
    """A pickle holds the fields in order. Those added since it was stored take their defaults."""
    for place, field in enumerate(fields(option)):
        object.__setattr__(option, field.name, state[place] if place < len(state) else field.default)


Option.__setstate__ = _restore  # type: ignore[attr-defined]


def knocks_in(option: Option) -> bool:
    return option.barrier_type is not None and option.barrier_type.endswith("-in")


def barrier_levels(option: Option) -> tuple[float, float]:
    """The lower and the upper barrier; 0 and infinity where there is none."""
    if option.barrier is None or option.barrier_type is None:
        return 0.0, math.inf
    if option.barrier_type.startswith("up"):
        return 0.0, option.barrier
    return option.barrier, option.barrier_upper or math.inf


def _legs(option: Option) -> tuple[Leg, ...]:
    weight, rebate = option.cash, option.rebate
    if not knocks_in(option):
        return (_knock_out(option, Leg(weight), rebate),)
    if option.exercise == "european":  # in = vanilla - (knock-out of the payoff less the rebate)
        return Leg(weight), _knock_out(option, Leg(-weight, cash_offset=rebate), 0.0)
    # The right begins with the knock-in, so no such parity holds.
    if option.monitoring_times:
        breaches = _breaches(option, Effect.KNOCK_IN, 0.0)
        return (Leg(weight, cash_offset=-rebate, observations=breaches, second_state=SecondState.KNOCKED_IN),)
    state = SecondState.CONTINUOUS_KNOCK_IN
    return (Leg(weight, *barrier_levels(option), cash_offset=-rebate, second_state=state),)


def _touch(touch: Option) -> Contract:
    """A one-touch is a knock-out with nothing but a rebate, and a no-touch is one whose payoff is cash."""
    if touch.barrier_type is None:
        raise InputError("barrier_type is empty; expected the side from which the level is touched")
    at_hit, at_expiry = (touch.cash, 0.0) if touch.payoff == "one-touch" else (0.0, touch.cash)
    leg = _knock_out(touch, Leg(touch.cash, cash_offset=-at_expiry, cash_only=True), at_hit)
    lower, upper = barrier_levels(touch)
    middle = math.sqrt((lower or upper) * (upper if upper < math.inf else lower))  # the grid's unit
    return Contract(touch.maturity, (leg,), middle, power=0, cash_unit=touch.cash)


def _knock_out(option: Option, leg: Leg, rebate: float) -> Leg:
    """The leg, ended by the option's barriers if it has any."""
    if option.barrier_type is None:
        return leg
    if option.monitoring_times:
        return leg._replace(observations=_breaches(option, Effect.KNOCK_OUT, rebate))
    lower, upper = barrier_levels(option)
    return leg._replace(lower_barrier=lower, upper_barrier=upper, rebate=rebate)


def _breaches(option: Option, effect: Effect, amount: float) -> tuple[Observation, ...]:
    """Of each barrier on each date."""
    sides = zip((BELOW, ABOVE), barrier_levels(option), strict=True)
    barriers = [(side, level) for side, level in sides if 0.0 < level < math.inf]
    times = schedules.remaining(option.monitoring_times, option.maturity)
    return tuple(Observation(time, effect, side, level, amount) for time in times for side, level in barriers)


def plain_option(product: Product, function: str) -> Option:
    """For functions that know only calls and puts with continuous barriers."""
    if not isinstance(product, Option):
        cause = f"the {type(product).__name__.lower()} payoff"
    elif product.exercise != "european" and knocks_in(product):
        cause = "a knock-in with early exercise"
    elif product.monitoring_times or product.payoff in TOUCHES:
        cause = "monitoring_times" if product.monitoring_times else f"the {product.payoff} payoff"
    else:
        return product
    raise UnsupportedError(f"{function} does not support {cause}")

"""An autocallable note. It lowers to its notional less a put at the initial level, with coupons, until it is called.

A knock-in at the end is one more knock-out, of that put. With any other monitoring, the note is worth one that has
knocked in already, and the put back if neither a knock-in nor an autocall happens.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hocfast import checks, limits, schedules
from hocfast.errors import InputError, UnsupportedError
from hocfast.products.contract import ABOVE, BELOW, Contract, Effect, Leg, Observation, Product, SecondState
from hocfast.schedules import SAME_TIME

FINAL = "final"
PER_DATE = ("autocall_level", "coupon_level", "coupon", "knock_in_level")


@dataclass(frozen=True, slots=True, kw_only=True)
class Autocallable(Product):
    """A note on one underlying. Levels are spots and coupons are cash: each a number, or one for each date.

    On each date it pays `coupon` if the spot is at or above `coupon_level`. Before the last it repays `notional` and
    ends if the spot is at or above `autocall_level`. On the last it repays `notional`, times
    min(spot / initial_level, 1) if the spot has been below `knock_in_level`.
    """

    notional: float
    initial_level: float
    observation_times: Sequence[float]
    autocall_level: float | Sequence[float]
    coupon_level: float | Sequence[float]
    coupon: float | Sequence[float]
    knock_in_level: float | Sequence[float]
    memory: bool = False
    knock_in_monitoring: str | Sequence[float] = FINAL
    knocked_in: bool = False
    missed_coupons: int = 0

    @property
    def maturity(self) -> float:
        return max(self.observation_times[-1], 0.0)

    def __post_init__(self) -> None:
        for field in ("notional", "initial_level"):
            object.__setattr__(self, field, checks.number(field, getattr(self, field)))
        self._check_times()
        for field in PER_DATE:
            self._check_per_date(field, "coupon" if field == "coupon" else "level")
        for field in ("memory", "knocked_in"):
            if isinstance(given := getattr(self, field), Iterable) or given not in (True, False):
                raise checks.refusal(field, given, "True or False")
            object.__setattr__(self, field, bool(given))
        missed = checks.whole_number("missed_coupons", self.missed_coupons, 0, limits.MAX_DATES)
        if missed and not self.memory:
            raise checks.refusal("missed_coupons", missed, "none, as the note has no memory")
        object.__setattr__(self, "missed_coupons", missed)
        self._check_knock_in()

    def _check_times(self) -> None:
        times = schedules.ascending("observation_times", self.observation_times)
        if not times or not -SAME_TIME <= times[-1] <= limits.MAX_MATURITY:
            expected = f"times in years, the last of them from 0 to {limits.MAX_MATURITY:g}"
            raise checks.refusal("observation_times", times, expected)
        object.__setattr__(self, "observation_times", times)

    def _check_per_date(self, field: str, kind: str) -> None:
        given, dates = getattr(self, field), len(self.observation_times)
        if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
            object.__setattr__(self, field, checks.number(field, given, kind))
            return
        values = checks.numbers(field, given, kind)
        if len(values) != dates:
            raise InputError(
                f"{field} has {len(values)} entries; expected a number, "
                f"or one for each of the {dates} observation_times"
            )
        object.__setattr__(self, field, values)

    def _check_knock_in(self) -> None:
        field, given = "knock_in_monitoring", self.knock_in_monitoring
        if isinstance(given, str):
            given = checks.choice(field, given, (FINAL, schedules.CONTINUOUS, *schedules.PER_YEAR))
        if given not in (FINAL, schedules.CONTINUOUS) if isinstance(given, str) else True:
            given = schedules.checked(field, given, self.maturity)
            if not given:
                raise checks.refusal(field, given, "final, continuous, or at least one time")
        levels = self.knock_in_level
        if given == schedules.CONTINUOUS and isinstance(levels, tuple) and len(set(levels)) > 1:
            raise UnsupportedError(
                "a knock_in_level that changes is not supported with continuous monitoring"
            )
        object.__setattr__(self, field, given)

    def lowered(self) -> Contract:
        times = schedules.remaining(self.observation_times, self.maturity)
        calls, levels, coupons, floors = (self._by_date(field)[-len(times) :] for field in PER_DATE)
        coupons[0] += self._missed(len(self.observation_times) - len(times))
        effect, state = (
            (Effect.MEMORY_COUPON, SecondState.OWED) if self.memory else (Effect.COUPON, SecondState.NONE)
        )
        paid = [
            Observation(time, effect, ABOVE, *each)
            for time, *each in zip(times, levels, coupons, strict=True)
        ]
        ends = [
            Observation(time, Effect.KNOCK_OUT, ABOVE, call)
            for time, call in zip(times[:-1], calls, strict=False)
        ]
        repaid, protection, weight = list(ends), [], self.notional / self.initial_level
        if self.knock_in_monitoring == FINAL and not self.knocked_in:
            repaid.append(Observation(times[-1], Effect.KNOCK_OUT, ABOVE, floors[-1]))
        elif not self.knocked_in:
            protection.append(self._protection(weight, times, floors, ends))
        observations = _in_time([*paid, *(end._replace(amount=self.notional) for end in repaid)])
        main = Leg(-weight, cash_offset=self.notional, observations=observations, second_state=state)
        return Contract(times[-1], (main, *protection), self.initial_level, cash_unit=self.notional)

    def _protection(
        self, weight: float, times: Sequence[float], floors: Sequence[float], ends: list[Observation]
    ) -> Leg:
        """The put that the holder is spared while the note has not knocked in. A level holds up to its own date."""
        if self.knock_in_monitoring == schedules.CONTINUOUS:
            return Leg(weight, lower_barrier=floors[-1], observations=tuple(ends))
        breaches = [
            Observation(time, Effect.KNOCK_OUT, BELOW, level)
            for time in schedules.remaining(self.knock_in_monitoring, self.maturity)
            if (level := math.nextafter(floors[bisect.bisect_left(times, time - SAME_TIME)], 0.0)) > 0.0
        ]
        return Leg(weight, observations=_in_time([*ends, *breaches]))

    def _missed(self, past: int) -> float:
        """The coupons of the last dates before today. The first one stands for those that the note does not list."""
        coupons = self._by_date("coupon")
        return sum(coupons[max(past - back, 0)] for back in range(1, self.missed_coupons + 1))

    def _by_date(self, field: str) -> list[float]:
        given = getattr(self, field)
        return list(given) if isinstance(given, tuple) else [given] * len(self.observation_times)


def _in_time(observations: list[Observation]) -> tuple[Observation, ...]:
    """Those of one date keep their order."""
    return tuple(sorted(observations, key=lambda observation: observation.time))

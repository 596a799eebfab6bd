"""Quantities that depend on time: zero curves and piecewise-constant parameters."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

from hocfast import checks
from hocfast.schedules import SAME_TIME


@dataclass(frozen=True, slots=True)
class Piecewise:
    """A parameter that takes `values[0]` until `times[0]`, `values[1]` until `times[1]`, and so on.

    The last value holds for ever, so the time at which it ends may be left out.
    """

    times: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        times = checks.increasing_times("times", self.times)
        values = checks.numbers("values", self.values, "finite")
        if not values or len(values) - len(times) not in (0, 1):
            raise checks.refusal(
                "values", values, f"one value for each of the {len(times)} times, or one more"
            )
        object.__setattr__(self, "times", times[: len(values) - 1])
        object.__setattr__(self, "values", values)


@dataclass(frozen=True, slots=True)
class ZeroCurve:
    """Continuously compounded zero rates at times in years.

    The forward rate is constant between two times, and the last forward rate continues after the last time.
    """

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        times = checks.increasing_times("times", self.times)
        rates = checks.numbers("rates", self.rates, "rate")
        if not rates or len(rates) != len(times):
            raise checks.refusal(
                "rates", rates, f"one rate for each of the {len(times)} times, and at least one"
            )
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "rates", rates)


Term = float | Piecewise | ZeroCurve


def changes(term: Term) -> Sequence[float]:
    """The times at which the instantaneous value jumps."""
    if isinstance(term, Piecewise):
        return term.times
    return term.times[:-1] if isinstance(term, ZeroCurve) else ()


def value_at(term: Term, time: float) -> float:
    """The parameter or the forward rate just after `time`."""
    if isinstance(term, Piecewise):
        return term.values[bisect.bisect_right(term.times, time)]
    if not isinstance(term, ZeroCurve):
        return term
    times, rates = term.times, term.rates
    end = min(bisect.bisect_right(times, time), len(times) - 1)
    if end == 0:
        return rates[0]
    return (rates[end] * times[end] - rates[end - 1] * times[end - 1]) / (times[end] - times[end - 1])


def values_at(terms: Sequence[Term], time: float) -> list[float]:
    return [term if isinstance(term, float) else value_at(term, time) for term in terms]


def accrued(rate: float | ZeroCurve, time: float) -> float:
    """The integral of the forward rate from 0 to `time`."""
    if not isinstance(rate, ZeroCurve):
        return rate * time
    last = bisect.bisect_right(rate.times, time) - 1
    if last < 0:
        return rate.rates[0] * time
    return rate.rates[last] * rate.times[last] + value_at(rate, time) * (time - rate.times[last])


def numbers_of(term: Term) -> Sequence[float]:
    """Every value or zero rate that defines the term."""
    if isinstance(term, Piecewise):
        return term.values
    return term.rates if isinstance(term, ZeroCurve) else (term,)


def with_numbers(term: Term, numbers: Sequence[float]) -> Term:
    return type(term)(term.times, numbers) if isinstance(term, Piecewise | ZeroCurve) else numbers[0]


def rolled(term: Term, elapsed: float) -> Term:
    """The term seen from a later date: every calendar day keeps its parameter and its forward rate."""
    if not isinstance(term, Piecewise | ZeroCurve):
        return term
    ahead = [time for time in term.times if time > elapsed + SAME_TIME]
    times = [time - elapsed for time in ahead]
    if not ahead:
        return value_at(term, elapsed + SAME_TIME)
    if isinstance(term, Piecewise):
        return Piecewise(times, term.values[-len(ahead) - 1 :])
    past = accrued(term, elapsed)
    return ZeroCurve(times, [(accrued(term, time) - past) / (time - elapsed) for time in ahead])

"""The dates on which a level counts: a list of times, or a word for evenly spaced ones."""

import itertools
import math
from collections.abc import Sequence

from hocfast import checks, limits
from hocfast.engine import formulas
from hocfast.errors import InputError

SAME_TIME = formulas.SAME_TIME
DAYS_PER_YEAR = 365
PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}
CONTINUOUS = "continuous"


def checked(field: str, given: object, maturity: float) -> tuple[float, ...] | str:
    """A key of `PER_YEAR`, or times. None are left for continuous monitoring."""
    if not isinstance(given, str):
        times = () if given is None else ascending(field, given)
        if times and times[-1] > maturity + SAME_TIME:
            raise checks.refusal(field, times[-1], f"no time after the maturity {maturity:g}")
        return times
    word = given.strip().lower()
    if word == CONTINUOUS:
        return ()
    if word not in PER_YEAR:
        raise checks.refusal(
            field, given, f"a sequence of times, or one of {', '.join(PER_YEAR)}, {CONTINUOUS}"
        )
    if PER_YEAR[word] * maturity > limits.MAX_DATES:
        raise InputError(f"{field} is {word!r}, which makes too many dates; the limit is {limits.MAX_DATES}")
    return word


def ascending(field: str, given: object) -> tuple[float, ...]:
    """Times that may lie in the past."""
    times = checks.numbers(field, given, "time")
    for earlier, later in itertools.pairwise(times):
        if later <= earlier + SAME_TIME:
            raise InputError(f"{field} has {later:g} after {earlier:g}; expected strictly increasing times")
    return times


def remaining(schedule: Sequence[float] | str, maturity: float) -> list[float]:
    """The times from today on. A word counts back from the expiry, and has today only if that is the expiry."""
    if isinstance(schedule, str):
        count = max(math.ceil(PER_YEAR[schedule] * (maturity - SAME_TIME)), 1)
        schedule = [maturity - back / PER_YEAR[schedule] for back in reversed(range(count))]
    return [time if time > SAME_TIME else 0.0 for time in schedule if time >= -SAME_TIME]


def time_left(time: float, elapsed: float) -> float:
    """As seen from a later date, on which what lies before it falls due."""
    return time - elapsed if time > elapsed + SAME_TIME else 0.0

"""An autocallable is its notional less a put at the initial level, with coupons, until an autocall knocks it out.

A knock-in at the end is one more knock-out, of that put. With any other monitoring, the note is worth one that has
knocked in already, and the put back if neither a knock-in nor an autocall happens.
"""

import bisect
import math
from collections.abc import Sequence

from hocfast import schedules
from hocfast.autocallable import FINAL, PER_DATE, Autocallable
from hocfast.claims.parts import ABOVE, BELOW, Claim, Observation, Part
from hocfast_kernels.inputs import COUPON, KNOCK_OUT, MEMORY_COUPON, NO_STATE, OWED, SAME_TIME


def claim_of(note: Autocallable) -> Claim:
    times = schedules.remaining(note.observation_times, note.maturity)
    calls, levels, coupons, floors = (_by_date(note, field)[-len(times) :] for field in PER_DATE)
    coupons[0] += _missed(note, len(note.observation_times) - len(times))
    kind, weight = MEMORY_COUPON if note.memory else COUPON, note.notional / note.initial_level
    paid = [Observation(time, kind, ABOVE, *own) for time, *own in zip(times, levels, coupons, strict=True)]
    ends = [
        Observation(time, KNOCK_OUT, ABOVE, level) for time, level in zip(times[:-1], calls, strict=False)
    ]
    repaid, protection = list(ends), []
    if note.knock_in_monitoring == FINAL and not note.knocked_in:
        repaid.append(Observation(times[-1], KNOCK_OUT, ABOVE, floors[-1]))
    elif not note.knocked_in:
        protection.append(_protection(note, weight, times, floors, ends))
    observations = _in_time([*paid, *(end._replace(amount=note.notional) for end in repaid)])
    main = Part(
        -weight, less=note.notional, observations=observations, second_state=OWED if note.memory else NO_STATE
    )
    return Claim(
        type="put",
        strike=note.initial_level,
        maturity=times[-1],
        payoff="autocallable",
        cash=note.notional,
        parts=(main, *protection),
    )


def _protection(
    note: Autocallable,
    weight: float,
    times: Sequence[float],
    floors: Sequence[float],
    ends: list[Observation],
) -> Part:
    """The put that the holder is spared while the note has not knocked in. A level holds up to its own date."""
    if note.knock_in_monitoring == schedules.CONTINUOUS:
        return Part(weight, lower=floors[-1], observations=tuple(ends))
    breaches = [
        Observation(
            time, KNOCK_OUT, BELOW, math.nextafter(floors[bisect.bisect_left(times, time - SAME_TIME)], 0.0)
        )
        for time in schedules.remaining(note.knock_in_monitoring, note.maturity)
    ]
    return Part(weight, observations=_in_time([*ends, *(own for own in breaches if own.level > 0.0)]))


def _missed(note: Autocallable, past: int) -> float:
    """The coupons of the last dates before today. The first one stands for those that the note does not list."""
    coupons = _by_date(note, "coupon")
    return sum(coupons[max(past - back, 0)] for back in range(1, note.missed_coupons + 1))


def _by_date(note: Autocallable, field: str) -> list[float]:
    given = getattr(note, field)
    return list(given) if isinstance(given, tuple) else [given] * len(note.observation_times)


def _in_time(observations: list[Observation]) -> tuple[Observation, ...]:
    """Those of one date keep their order."""
    return tuple(sorted(observations, key=lambda observation: observation.time))

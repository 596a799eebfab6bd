"""Options whose barrier counts only on dates, and knock-ins with early exercise."""

import dataclasses
import math

from hocfast import schedules
from hocfast.claims.parts import ABOVE, BELOW, Claim, Observation, Part
from hocfast.contracts import Option, barrier_levels, knocks_in
from hocfast_kernels.inputs import AWAITED, KNOCK_IN, KNOCK_OUT, KNOCKED_IN


def claim_of(option: Option) -> Claim:
    weight, rebate = option.cash, option.rebate
    if not knocks_in(option):
        parts: tuple[Part, ...] = (Part(weight, observations=breaches(option, KNOCK_OUT, rebate)),)
    elif option.exercise == "european":  # in = vanilla - (knock-out of the payoff less the rebate)
        parts = Part(weight), Part(-weight, less=rebate, observations=breaches(option, KNOCK_OUT))
    elif not option.monitoring_times:  # the right begins with the knock-in, so no such parity holds
        parts = (Part(weight, *barrier_levels(option), less=-rebate, second_state=AWAITED),)
    else:
        parts = (
            Part(weight, less=-rebate, observations=breaches(option, KNOCK_IN), second_state=KNOCKED_IN),
        )
    return Claim(
        **{field.name: getattr(option, field.name) for field in dataclasses.fields(Option)}, parts=parts
    )


def breaches(option: Option, kind: int, amount: float = 0.0) -> tuple[Observation, ...]:
    """Of each barrier on each date."""
    sides = zip((BELOW, ABOVE), barrier_levels(option), strict=True)
    levels = [(side, level) for side, level in sides if 0.0 < level < math.inf]
    times = schedules.remaining(option.monitoring_times, option.maturity)
    return tuple(Observation(time, kind, side, level, amount) for time in times for side, level in levels)

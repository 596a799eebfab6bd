"""Observations that fall due today, and barriers that knock in at once. Each range of spots leaves its own contract."""

import dataclasses
import itertools
import math
from typing import NamedTuple

from hocfast.claims.parts import ABOVE, Claim, Observation, Part
from hocfast.contracts import Option
from hocfast_kernels.inputs import AWAITED, KNOCK_IN, KNOCK_OUT, KNOCKED_IN, MEMORY_COUPON


class Case(NamedTuple):
    """For spots from `low` to just below `high`: the cash paid today, and what is left."""

    low: float
    high: float
    cash: float
    option: Option


def cases_of(option: Option) -> list[Case]:
    """They cover all spots, in order."""
    if not isinstance(option, Claim):
        return [Case(0.0, math.inf, 0.0, option)]
    cuts = {
        own.level if own.side == ABOVE else math.nextafter(own.level, math.inf)
        for part in option.parts
        for own in _due(part)
    }
    for part in option.parts:
        if part.second_state == AWAITED:
            cuts |= {part.lower and math.nextafter(part.lower, math.inf), part.upper}
    cases = []
    for low, high in itertools.pairwise(sorted(cuts | {0.0, math.inf})):
        settled = [_settled(part, low, option.maturity) for part in option.parts]
        left = dataclasses.replace(option, parts=tuple(part for _, part in settled if part))
        cases.append(Case(low, high, sum(cash for cash, _ in settled), left))
    return cases


def _due(part: Part) -> list[Observation]:
    return list(itertools.takewhile(lambda own: own.time == 0.0, part.observations or ()))


def _settled(part: Part, spot: float, maturity: float) -> tuple[float, Part | None]:
    """The cash paid at this spot, and the part that goes on."""
    due, cash, owed = _due(part), 0.0, 0.0
    for own in due:
        reached = own.side * (spot - own.level) >= 0.0
        if reached and own.kind == KNOCK_OUT:
            return cash + own.amount, None
        if reached and own.kind == KNOCK_IN:
            return cash, Part(part.weight)
        if reached:
            cash, owed = cash + owed + own.amount, 0.0
        elif own.kind == MEMORY_COUPON:
            owed += own.amount
    if part.second_state == AWAITED and (0.0 < part.lower >= spot or spot >= part.upper):
        return cash, Part(part.weight)
    if maturity == 0.0 and part.second_state in (KNOCKED_IN, AWAITED):
        return cash - part.less, None
    if not due or part.observations is None:
        return cash, part
    left = list(part.observations[len(due) :])
    place = next((place for place, own in enumerate(left) if own.kind == MEMORY_COUPON), None)
    if place is not None:
        left[place] = left[place]._replace(amount=left[place].amount + owed)
    return cash, part._replace(observations=tuple(left))

"""Observations that fall due today, and barriers that knock in at once. Each range of spots leaves its own legs."""

import itertools
import math
from typing import NamedTuple

from hocfast.products.contract import ABOVE, Contract, Effect, Leg, Observation, SecondState


class Case(NamedTuple):
    """For spots from `low` to just below `high`: the cash paid today, and what is left."""

    low: float
    high: float
    cash: float
    legs: tuple[Leg, ...]


def cases_of(contract: Contract) -> list[Case]:
    """They cover all spots, in order."""
    if all(not leg.observations and leg.second_state is SecondState.NONE for leg in contract.legs):
        return [Case(0.0, math.inf, 0.0, contract.legs)]
    cuts = {0.0, math.inf}
    for leg in contract.legs:
        cuts |= {due.level if due.side == ABOVE else math.nextafter(due.level, math.inf) for due in _due(leg)}
        if leg.second_state is SecondState.CONTINUOUS_KNOCK_IN:
            cuts |= {leg.lower_barrier and math.nextafter(leg.lower_barrier, math.inf), leg.upper_barrier}
    cases = []
    for low, high in itertools.pairwise(sorted(cuts)):
        settled = [_settled(leg, low, contract.maturity) for leg in contract.legs]
        cases.append(
            Case(low, high, sum(cash for cash, _ in settled), tuple(leg for _, leg in settled if leg))
        )
    return cases


def _due(leg: Leg) -> list[Observation]:
    return list(itertools.takewhile(lambda observation: observation.time == 0.0, leg.observations or ()))


def _settled(leg: Leg, spot: float, maturity: float) -> tuple[float, Leg | None]:
    """The cash paid at this spot, and the leg that goes on."""
    due, cash, owed = _due(leg), 0.0, 0.0
    for _, effect, side, level, amount in due:
        reached = side * (spot - level) >= 0.0
        if reached and effect is Effect.KNOCK_OUT:
            return cash + amount, None
        if reached and effect is Effect.KNOCK_IN:
            return cash, Leg(leg.weight)
        if reached:
            cash, owed = cash + owed + amount, 0.0
        elif effect is Effect.MEMORY_COUPON:
            owed += amount
    is_beyond = 0.0 < leg.lower_barrier >= spot or spot >= leg.upper_barrier
    if leg.second_state is SecondState.CONTINUOUS_KNOCK_IN and is_beyond:
        return cash, Leg(leg.weight)
    if maturity == 0.0 and leg.second_state in (SecondState.KNOCKED_IN, SecondState.CONTINUOUS_KNOCK_IN):
        return cash - leg.cash_offset, None
    if not due or leg.observations is None:
        return cash, leg
    left = list(leg.observations[len(due) :])
    place = next((place for place, later in enumerate(left) if later.effect is Effect.MEMORY_COUPON), None)
    if place is not None:
        left[place] = left[place]._replace(amount=left[place].amount + owed)
    return cash, leg._replace(observations=tuple(left))

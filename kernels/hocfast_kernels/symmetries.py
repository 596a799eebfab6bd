"""What a leg's terms let the engine leave out: rights that are never used, strikes that scale, and calls by parity."""

import math

from hocfast_kernels.arrays import Records
from hocfast_kernels.inputs import (
    BERMUDAN,
    CHANGE,
    DIVIDEND,
    DIVIDEND_YIELD,
    EUROPEAN,
    JUMP_INTENSITY,
    RATE,
    SAME_TIME,
    Leg,
)
from hocfast_kernels.jit import inline, lean

BOOKKEEPING = True


@inline
def has_barrier(leg: Leg) -> bool:
    """Whether any level counts, at all times or on dates."""
    return leg.lower_barrier > 0.0 or leg.upper_barrier < math.inf or leg.observed


@lean
def pays_cash(leg: Leg, events: Records) -> bool:
    found = False
    for k in range(leg.first_event, leg.end_event):
        found |= events[k].kind == DIVIDEND and events[k].time <= leg.maturity + SAME_TIME
    return found


@lean
def style_of(leg: Leg, events: Records, is_call: bool) -> int:
    """Between dividends a call is worth holding while q <= min(r, 0), and a put at any time while r <= min(q, 0)."""
    if leg.exercise == EUROPEAN or has_barrier(leg) or leg.power > 1.0:
        return leg.exercise
    rate, dividend_yield, time = leg.levels[RATE], leg.levels[DIVIDEND_YIELD], 0.0
    for k in range(leg.first_event, leg.end_event + 1):
        until = events[k].time if k < leg.end_event else math.inf
        earned, paid = (dividend_yield, rate) if is_call else (rate, dividend_yield)
        if time < until and time < leg.maturity and (earned > paid or earned > 0.0):
            return leg.exercise
        if k < leg.end_event and events[k].kind == CHANGE:
            rate = events[k].amount if events[k].term == RATE else rate
            dividend_yield = events[k].amount if events[k].term == DIVIDEND_YIELD else dividend_yield
        time = until
    return BERMUDAN if is_call and pays_cash(leg, events) else EUROPEAN


@lean
def scales_with_strike(leg: Leg, events: Records) -> bool:
    """Whether one column serves every strike, because the price over the strike depends on spot / strike alone."""
    return leg.scales_with_strike and not has_barrier(leg) and not pays_cash(leg, events)


@lean
def is_plain(leg: Leg, events: Records, style: int) -> bool:
    """Whether one put solve gives calls too."""
    for k in range(leg.first_event, leg.end_event if leg.jumps else 0):
        if events[k].kind == CHANGE and events[k].term >= JUMP_INTENSITY and events[k].time < leg.maturity:
            return False
    return style == EUROPEAN and leg.power <= 1.0 and leg.maturity > 0.0 and scales_with_strike(leg, events)

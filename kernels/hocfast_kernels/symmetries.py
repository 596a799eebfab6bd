"""What a leg's terms let the engine leave out: rights that are never used, strikes that scale, and calls by parity."""

import math

from hocfast_kernels.inputs import (
    BERMUDAN,
    CHANGE,
    DIVIDEND,
    DIVIDEND_YIELD,
    EUROPEAN,
    JUMP_INTENSITY,
    RATE,
    Leg,
)
from hocfast_kernels.jit import inline, lean
from hocfast_kernels.timeline import Timeline

BOOKKEEPING = True


@inline
def has_barrier(leg: Leg) -> bool:
    """Whether any level counts, at all times or on dates."""
    return leg.lower_barrier > 0.0 or leg.upper_barrier < math.inf or leg.observed


@lean
def count_of(timeline: Timeline, kind: int) -> int:
    count = 0
    for k in range(len(timeline.events)):
        count += timeline.events[k].kind == kind
    return count


@lean
def style_of(leg: Leg, timeline: Timeline, is_call: bool) -> int:
    """Between dividends a call is worth holding while q <= min(r, 0), and a put at any time while r <= min(q, 0)."""
    if leg.exercise == EUROPEAN or has_barrier(leg) or leg.power > 1.0:
        return leg.exercise
    events, rate, dividend_yield, time = (
        timeline.events,
        timeline.today[RATE],
        timeline.today[DIVIDEND_YIELD],
        0.0,
    )
    for k in range(len(events) + 1):
        until = events[k].time if k < len(events) else math.inf
        earned, paid = (dividend_yield, rate) if is_call else (rate, dividend_yield)
        if time < until and time < timeline.maturity and (earned > paid or earned > 0.0):
            return leg.exercise
        if k < len(events) and events[k].kind == CHANGE:
            rate = events[k].amount if events[k].term == RATE else rate
            dividend_yield = events[k].amount if events[k].term == DIVIDEND_YIELD else dividend_yield
        time = until
    return BERMUDAN if is_call and count_of(timeline, DIVIDEND) else EUROPEAN


@lean
def scales_with_strike(leg: Leg, timeline: Timeline) -> bool:
    """Whether one column serves every strike, because the price over the strike depends on spot / strike alone."""
    return timeline.scales_with_strike and not has_barrier(leg) and not count_of(timeline, DIVIDEND)


@lean
def obeys_parity(leg: Leg, timeline: Timeline, style: int) -> bool:
    """Whether one put solve gives calls too."""
    for k in range(len(timeline.events) if timeline.has_jumps else 0):
        event = timeline.events[k]
        if event.kind == CHANGE and event.term >= JUMP_INTENSITY and event.time < timeline.maturity:
            return False
    return (
        style == EUROPEAN
        and leg.power <= 1.0
        and timeline.maturity > 0.0
        and scales_with_strike(leg, timeline)
    )

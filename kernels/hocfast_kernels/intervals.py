"""From a leg and its timeline to the problem: the intervals and events that the stepper visits, by variant."""

import math

from hocfast_kernels.arrays import Records
from hocfast_kernels.events.payoff import Payoff
from hocfast_kernels.inputs import (
    AMERICAN,
    BERMUDAN,
    CHANGE,
    COEFFICIENTS,
    CONTINUOUS_KNOCK_IN,
    DIVIDEND,
    DIVIDEND_YIELD,
    EUROPEAN,
    EVENT,
    EXERCISE,
    JUMP_INTENSITY,
    JUMP_MEAN,
    JUMP_VOL,
    KAPPA,
    KNOCKED_IN,
    RATE,
    READING,
    RHO,
    SAME_TIME,
    SIGMA,
    SLICE,
    THETA,
    Event,
    Leg,
)
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, inline, lean
from hocfast_kernels.leverage import in_units_of
from hocfast_kernels.problem import (
    INTERVAL,
    JUMPLESS,
    LATER_DATE,
    MIXED,
    NO_PROBLEM,
    STEPPED,
    VARIANT,
    PriceMap,
    Problem,
    Variant,
)
from hocfast_kernels.symmetries import count_of, has_barrier, obeys_parity
from hocfast_kernels.timeline import Timeline

BOOKKEEPING = True

_COEFFICIENTS = len(COEFFICIENTS)
_STEP = 1e-5  # of a coefficient's scale: the relative error of its tangent, with rounding still below that
_LEAST_SCALES = (1.0, 0.01, 0.1, 1.0, 0.1, 0.1, 1.0, 0.1, 0.1)


@deferred(NO_PROBLEM)
def problem_of(
    leg: Leg, timeline: Timeline, is_call: bool, unit: float, style: int, most_variance: float, tangents: int
) -> Problem:
    """`tangents` has a bit for each coefficient to move, and `most_variance` is the highest at which a row is read."""
    by_parity, pays_cash = obeys_parity(leg, timeline, style), count_of(timeline, DIVIDEND) > 0
    knocks_in_at_once, maturity = leg.second_state == CONTINUOUS_KNOCK_IN, timeline.maturity
    forward = style == EUROPEAN and not has_barrier(leg) and timeline.scales_with_strike
    # Dividing by S^power keeps a call bounded, but is unstable near an explosion. A near barrier bounds it too.
    near = leg.power > 1.0 and leg.power * math.log(leg.upper_barrier / unit) < 4 * math.log(10.0)
    side = 0.0 if leg.cash_only else 1.0 if is_call and not by_parity else -1.0
    payoff = Payoff(side, leg.power, is_call and (leg.explodes or (near and not knocks_in_at_once)))
    jumps = (MIXED if by_parity else STEPPED) if timeline.has_jumps else JUMPLESS
    count, marched, tangents = 1, 1, tangents if timeline.has_jumps else tangents & (1 << JUMP_INTENSITY) - 1
    for term in range(_COEFFICIENTS):
        moved = tangents >> term & 1
        count += moved
        marched += moved * (term < RATE or pays_cash or not forward or jumps == STEPPED)
    room, later_dates = len(timeline.events) + 1, zeros(count_of(timeline, READING), LATER_DATE)
    variants, intervals = zeros(count, VARIANT), zeros((count, room), INTERVAL)
    visits, term, dates, has_right = zeros((count, 2 * room), EVENT), -1, 0, False
    for k in range(count):
        while k > 0 and (term < 0 or not tangents >> term & 1):
            term += 1
        dates, has_right = _walk(
            leg, timeline, style, forward, unit, term, variants[k], intervals[k], visits[k], later_dates
        )
        if style != EUROPEAN and is_call and leg.lower_barrier == 0.0 and not leg.observed:
            variants[k].last_drop = 0.0  # the holder exercises just before the drop
        term += k > 0
    kept = empty((count, dates), INTERVAL)
    for k in range(count):
        for number in range(dates):
            kept[k, number] = intervals[k, number]
    if most_variance == 0.0:
        _hold_at_zero_variance(timeline.drift_power, variants, kept)
    is_held = leg.second_state != KNOCKED_IN and not knocks_in_at_once
    for date in later_dates:
        date.exercisable = (style == AMERICAN or date.exercisable) and is_held
    rate = timeline.today[RATE] if forward and maturity > 0.0 else 0.0
    is_constant = len(timeline.events) == len(later_dates) and not (leg.observed or knocks_in_at_once)
    price_map = PriceMap(
        payoff=payoff,
        weight=leg.weight,
        rate=rate,
        carry=rate - timeline.today[DIVIDEND_YIELD] if forward and maturity > 0.0 else 0.0,
        lower_barrier=leg.lower_barrier,
        upper_barrier=leg.upper_barrier,
        rebate=leg.rebate,
        cash_offset=leg.cash_offset,
        by_parity=by_parity,
        exercisable=(style == AMERICAN or has_right) and is_held,
        idle_right=leg.exercise == AMERICAN and style != AMERICAN,
        convex=not (has_barrier(leg) or len(timeline.leverage))
        and leg.power >= 1.0
        and (is_call or not pays_cash),
        decays=leg.exercise == AMERICAN and is_constant,
        expired=maturity == 0.0,
    )
    return Problem(
        price_map=price_map,
        maturity=maturity,
        style=style,
        drift_power=timeline.drift_power,
        diffusion_power=timeline.diffusion_power,
        unit=unit,
        marched=marched,
        variants=variants,
        intervals=kept,
        events=visits,
        observed=leg.observed,
        second_state=leg.second_state,
        jumps=jumps,
        leverage=in_units_of(timeline.leverage, unit) if len(timeline.leverage) else timeline.leverage,
        later_dates=later_dates,
    )


@helper
def _walk(
    leg: Leg,
    timeline: Timeline,
    style: int,
    forward: bool,
    unit: float,
    term: int,
    variant: Variant,
    intervals: Records,
    visits: Records,
    later_dates: Records,
) -> tuple[int, bool]:
    """Fill one variant, in which `term` is moved. Returns the number of intervals, and whether today has a right."""
    events, maturity, coefficients, steps = (
        timeline.events,
        timeline.maturity,
        empty(SLICE + 1),
        zeros(SLICE + 1),
    )
    if term >= 0:
        variant.step = steps[term] = _STEP * max(abs(timeline.today[term]), _LEAST_SCALES[term])
    for k in range(SLICE + 1):
        coefficients[k] = timeline.today[k] + steps[k]
    number = count = readings = 0
    now = start = growth = accrued = 0.0
    has_right, last_right = False, -1
    for k in range(len(events) + 1):
        time = maturity if k == len(events) or events[k].time >= maturity - SAME_TIME else events[k].time
        rate, carry = coefficients[RATE], coefficients[RATE] - coefficients[DIVIDEND_YIELD]
        growth, accrued, now = growth + carry * (time - now), accrued + rate * (time - now), time
        is_visited = time == maturity or not _is_idle(events[k], style, forward)
        if is_visited and start < maturity and (time > start + SAME_TIME or time == maturity):
            interval = intervals[number]
            interval.length, interval.end_event, start = time - start, count, time
            interval.kappa, interval.theta = coefficients[KAPPA], coefficients[THETA]
            interval.sigma, interval.rho = coefficients[SIGMA], coefficients[RHO]
            interval.jump_intensity, interval.jump_mean = (
                coefficients[JUMP_INTENSITY],
                coefficients[JUMP_MEAN],
            )
            interval.jump_vol, interval.slice = coefficients[JUMP_VOL], int(coefficients[SLICE])
            if not forward:
                interval.rate, interval.carry = rate, carry
            if time < maturity:
                number += 1
                intervals[number].first_event = count
        if k == len(events):
            break
        event = events[k]
        amount = event.amount / unit * (math.exp(-growth) if forward else 1.0)
        if event.kind == CHANGE:
            coefficients[event.term] = event.amount + steps[event.term]
        elif event.kind == READING:
            date, readings = later_dates[readings], readings + 1
            date.interval, date.life, date.exercisable = number, maturity - time, last_right == number
            if forward:
                date.growth, date.accrued, date.rate, date.carry = growth, accrued, rate, carry
        elif event.side != 0.0:
            visits[count] = event
            visits[count].level = event.level / unit
            count += 1
        elif time == maturity:
            variant.last_drop += amount if event.kind == DIVIDEND else 0.0
        elif is_visited:
            # An American's holder may exercise just before a dividend. Today's right is taken when the price is
            # read, which leaves no kink to interpolate across.
            right = style != EUROPEAN and (event.kind == EXERCISE or leg.exercise == AMERICAN)
            has_right |= right and number == 0
            last_right = number if event.kind == EXERCISE else last_right
            if right and number > 0:
                visits[count].kind, visits[count].amount = EXERCISE, amount
                count += 1
            if event.kind == DIVIDEND:
                visits[count] = event
                visits[count].amount = amount
                count += 1
    variant.shift, variant.discount = (growth, math.exp(-accrued)) if forward else (0.0, 1.0)
    variant.last_drop, variant.end_event = variant.last_drop * math.exp(variant.shift), count
    for k in range(count):
        visits[k].amount *= math.exp(variant.shift)  # a drop is carried forward to the expiry
    return number + 1, has_right


@inline
def _is_idle(event: Event, style: int, forward: bool) -> bool:
    """Whether the stepper can pass over it."""
    return (event.kind == CHANGE and forward and RATE <= event.term <= DIVIDEND_YIELD) or (
        event.kind == EXERCISE and style != BERMUDAN
    )


@lean
def _hold_at_zero_variance(drift_power: float, variants: Records, intervals: Records) -> None:
    """Where no drift lifts the variance off 0, its dynamics elsewhere would only spoil the grid."""
    for k in range(len(variants)):
        for number in range(intervals.shape[1]):
            if intervals[k, number].kappa * intervals[k, number].theta > 0.0 and drift_power == 0.0:
                if k == 0:
                    return
                variants[k].step = math.nan
    for k in range(len(variants)):
        for number in range(intervals.shape[1]):
            intervals[k, number].kappa = intervals[k, number].theta = intervals[k, number].sigma = 0.0

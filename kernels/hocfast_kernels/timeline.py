"""From a leg to its problem: the intervals and the events that the stepper visits, for each variant."""

import math

from hocfast_kernels import inputs
from hocfast_kernels.arrays import Records
from hocfast_kernels.events.payoff import Payoff
from hocfast_kernels.inputs import (
    AMERICAN,
    AWAITED,
    BERMUDAN,
    CHANGE,
    DIVIDEND,
    DIVIDEND_YIELD,
    EUROPEAN,
    EVENT,
    EXERCISE,
    JUMP_INTENSITY,
    JUMP_MEAN,
    JUMP_VOL,
    KNOCKED_IN,
    RATE,
    SAME_TIME,
    SLICE,
    Leg,
)
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, inline, lean
from hocfast_kernels.leverage import table_of
from hocfast_kernels.problem import (
    INTERVAL,
    JUMPLESS,
    MIXED,
    NO_PROBLEM,
    STEPPED,
    VARIANT,
    PriceMap,
    Problem,
    Variant,
)
from hocfast_kernels.symmetries import has_barrier, is_plain, pays_cash

BOOKKEEPING = True

_TERMS = len(inputs.TERMS)
_STEP = 1e-5  # of a term's scale: the relative error of its tangent, with rounding still below that
_LEAST_SCALES = (1.0, 0.01, 0.1, 1.0, 0.1, 0.1, 1.0, 0.1, 0.1)


@deferred(NO_PROBLEM)
def problem_of(
    leg: Leg, events: Records, is_call: bool, unit: float, style: int, most_variance: float, tangents: int
) -> Problem:
    """`tangents` has a bit for each term to move, and `most_variance` is the highest at which a row is read."""
    plain, cash = is_plain(leg, events, style), pays_cash(leg, events)
    awaited = leg.second_state == AWAITED
    forward = style == EUROPEAN and not has_barrier(leg) and leg.scales_with_strike
    # Dividing by S^power keeps a call bounded, but is unstable near an explosion. A near barrier bounds it too.
    near = leg.power > 1.0 and leg.power * math.log(leg.upper_barrier / unit) < 4 * math.log(10.0)
    side = 0.0 if leg.cash_only else 1.0 if is_call and not plain else -1.0
    payoff = Payoff(side, leg.power, is_call and (leg.explodes or (near and not awaited)))
    jumps = (MIXED if plain else STEPPED) if leg.jumps else JUMPLESS
    count, marched, tangents = 1, 1, tangents if leg.jumps else tangents & (1 << JUMP_INTENSITY) - 1
    for term in range(_TERMS):
        moved = tangents >> term & 1
        count, marched = (
            count + moved,
            marched + moved * (term < RATE or cash or not forward or jumps == STEPPED),
        )
    room = leg.end_event - leg.first_event + 1
    variants, intervals = zeros(count, VARIANT), zeros((count, room), INTERVAL)
    visits, term, dates, exercisable = zeros((count, 2 * room), EVENT), -1, 0, False
    for k in range(count):
        while k > 0 and (term < 0 or not tangents >> term & 1):
            term += 1
        dates, exercisable = _walk(
            leg, events, style, forward, unit, term, variants[k], intervals[k], visits[k]
        )
        if style != EUROPEAN and is_call and leg.lower_barrier == 0.0 and not leg.observed:
            variants[k].last_drop = 0.0  # the holder exercises just before the drop
        term += k > 0
    kept = empty((count, dates), INTERVAL)
    for k in range(count):
        for number in range(dates):
            kept[k, number] = intervals[k, number]
    if most_variance == 0.0:
        _hold_at_zero_variance(leg, variants, kept)
    rate = leg.levels[RATE] if forward and leg.maturity > 0.0 else 0.0
    price_map = PriceMap(
        payoff=payoff,
        weight=leg.weight,
        rate=rate,
        carry=rate - leg.levels[DIVIDEND_YIELD] if forward and leg.maturity > 0.0 else 0.0,
        lower_barrier=leg.lower_barrier,
        upper_barrier=leg.upper_barrier,
        rebate=leg.rebate,
        less=leg.less,
        plain=plain,
        exercisable=(style == AMERICAN or exercisable) and leg.second_state != KNOCKED_IN and not awaited,
        idle_right=leg.exercise == AMERICAN and style != AMERICAN,
        convex=not has_barrier(leg) and leg.power >= 1.0 and (is_call or not cash) and leg.slices == 0,
        decays=leg.exercise == AMERICAN and _is_constant(leg, events) and not (leg.observed or awaited),
        expired=leg.maturity == 0.0,
    )
    powers, states = (leg.drift_power, leg.diffusion_power), (leg.observed, leg.second_state)
    leverage = table_of(leg, unit) if leg.slices else empty((0, 0))
    return Problem(
        price_map,
        leg.maturity,
        style,
        *powers,
        unit,
        marched,
        variants,
        kept,
        visits,
        *states,
        jumps,
        leverage,
    )


@helper
def _walk(
    leg: Leg,
    events: Records,
    style: int,
    forward: bool,
    unit: float,
    term: int,
    variant: Variant,
    intervals: Records,
    visits: Records,
) -> tuple[int, bool]:
    """Fill one variant, in which `term` is moved. Returns the number of intervals, and whether today has a right."""
    levels, steps = empty(_TERMS), zeros(_TERMS)
    if term >= 0:
        variant.step = steps[term] = _STEP * max(abs(leg.levels[term]), _LEAST_SCALES[term])
    for k in range(_TERMS):
        levels[k] = leg.levels[k] + steps[k]
    number = count = 0
    now = start = growth = accrued = 0.0
    exercisable = False
    for k in range(leg.first_event, leg.end_event + 1):
        last = k == leg.end_event or events[k].time > leg.maturity + SAME_TIME
        time = leg.maturity if last or events[k].time >= leg.maturity - SAME_TIME else events[k].time
        growth += (levels[RATE] - levels[DIVIDEND_YIELD]) * (time - now)
        accrued, now = accrued + levels[RATE] * (time - now), time
        if time == leg.maturity or not _is_idle(events[k], style, forward):
            own = intervals[number]
            if start < leg.maturity and (time > start + SAME_TIME or time == leg.maturity):
                own.length, own.end_event, start = time - start, count, time
                own.kappa, own.theta, own.sigma, own.rho = levels[0], levels[1], levels[2], levels[3]
                own.jump_intensity, own.jump_mean = levels[JUMP_INTENSITY], levels[JUMP_MEAN]
                own.jump_vol, own.slice = levels[JUMP_VOL], int(levels[SLICE])
                if not forward:
                    own.rate, own.carry = levels[RATE], levels[RATE] - levels[DIVIDEND_YIELD]
                if time < leg.maturity:
                    number += 1
                    intervals[number].first_event = count
        if last:
            break
        event = events[k]
        amount = event.amount / unit * (math.exp(-growth) if forward else 1.0)
        if event.kind == CHANGE:
            levels[event.term] = event.amount + steps[event.term]
        elif event.side != 0.0:
            visits[count] = event
            visits[count].level = event.level / unit
            count += 1
        elif time == leg.maturity:
            variant.last_drop += amount if event.kind == DIVIDEND else 0.0
        elif not _is_idle(event, style, forward):
            # An American's holder may exercise just before a dividend. Today's right is taken when the price is
            # read, which leaves no kink to interpolate across.
            right = event.kind == EXERCISE or (event.kind == DIVIDEND and leg.exercise == AMERICAN)
            exercisable |= right and number == 0 and style != EUROPEAN
            if right and number > 0 and style != EUROPEAN:
                visits[count].kind, visits[count].amount = EXERCISE, amount
                count += 1
            if event.kind != EXERCISE:
                visits[count] = event
                visits[count].amount = amount
                count += 1
    variant.shift, variant.discount = (growth, math.exp(-accrued)) if forward else (0.0, 1.0)
    variant.last_drop, variant.end_event = variant.last_drop * math.exp(variant.shift), count
    for k in range(count):
        visits[k].amount *= math.exp(variant.shift)  # a drop is carried forward to the expiry
    return number + 1, exercisable


@lean
def _is_constant(leg: Leg, events: Records) -> bool:
    """Whether nothing happens before the expiry."""
    return leg.first_event == leg.end_event or events[leg.first_event].time > leg.maturity + SAME_TIME


@inline
def _is_idle(event: inputs.Event, style: int, forward: bool) -> bool:
    """Whether the stepper can pass over it."""
    return (event.kind == CHANGE and forward and RATE <= event.term <= DIVIDEND_YIELD) or (
        event.kind == EXERCISE and style != BERMUDAN
    )


@lean
def _hold_at_zero_variance(leg: Leg, variants: Records, intervals: Records) -> None:
    """Where no drift lifts the variance off 0, its dynamics elsewhere would only spoil the grid."""
    for k in range(len(variants)):
        for number in range(intervals.shape[1]):
            if intervals[k, number].kappa * intervals[k, number].theta > 0.0 and leg.drift_power == 0.0:
                if k == 0:
                    return
                variants[k].step = math.nan
    for k in range(len(variants)):
        for number in range(intervals.shape[1]):
            intervals[k, number].kappa = intervals[k, number].theta = intervals[k, number].sigma = 0.0

"""The exercise boundary over an option's life."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hocfast import checks, curves
from hocfast.contracts import SAME_TIME, Option
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import control
from hocfast.pde.problem import cash_dividends, effective_style, problems
from hocfast.pde.schemes.registry import SCHEMES
from hocfast.pricing import checked_terms
from hocfast.settings import Grid, settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import exercise_values
from hocfast_kernels.problem import Problem, Window
from hocfast_kernels.schemes.equation import PINNED

_GRID = Grid(spot_nodes=400, variance_nodes=24, time_steps=120)
_DOMAIN_TOL = 1e-6
_DEFAULT_TIMES = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class ExerciseBoundary:
    """At each of `times`, exercise is optimal for spots from `lower` to `upper`. Both are NaN where it never is."""

    times: Floats
    lower: Floats
    upper: Floats


def exercise_boundary(
    option: Option,
    model: Model,
    market: Market,
    *,
    times: Iterable[float] | None = None,
    variance: float | None = None,
    solver: str = "auto",
    grid: Grid | None = None,
) -> ExerciseBoundary:
    """The spots at which to exercise, if the variance at that time is `variance` (by default v0).

    `times` are before the expiry. They default to a Bermudan's exercise times, and for an American to twenty times
    that crowd towards the expiry, with the dividend dates. Each takes one solve on `grid`.
    """
    checked_terms(option, model, market)
    chosen = settings(solver=solver, grid=grid)
    if option.exercise == "european":
        raise UnsupportedError("a european option has no exercise boundary")
    variance = model.v0 if variance is None else checks.number("variance", variance, "v0")
    dates = _default_times(option, market) if times is None else checks.numbers("times", times, "time")
    for time in dates:
        if not 0.0 <= time < option.maturity - SAME_TIME:
            raise checks.refusal("times", time, f"a time from 0 to before the maturity {option.maturity:g}")
    is_call = option.type == "call"
    (whole,) = problems(
        option, model, market, is_call, option.strike, effective_style(option, market, is_call)
    )
    bounds = np.full((2, len(dates)), math.nan)
    for k, time in enumerate(dates):
        problem, on_event = _from(whole, time)
        if problem.american or on_event:
            window = Window(*_candidates(problem, market, time), variance, variance)
            task = control.Task(problem, window, SCHEMES[chosen.scheme], chosen.solver, _DOMAIN_TOL)
            bounds[:, k] = _region(task, chosen.grid or _GRID, on_event)
    return ExerciseBoundary(
        times=np.array(dates), lower=option.strike * bounds[0], upper=option.strike * bounds[1]
    )


def _default_times(option: Option, market: Market) -> tuple[float, ...]:
    times = set(option.exercise_times)
    if option.exercise == "american":
        times = {option.maturity * (1 - (k / _DEFAULT_TIMES) ** 2) for k in range(1, _DEFAULT_TIMES + 1)}
        times |= {time for time, _ in cash_dividends(market, option.maturity)}
    return tuple(sorted(time for time in times if 0.0 <= time < option.maturity - SAME_TIME))


def _from(whole: Problem, time: float) -> tuple[Problem, bool]:
    """What is left of a problem at `time`, and whether a single right to exercise falls on it."""
    left, intervals = whole.maturity - time, []
    for interval in whole.intervals:
        if left < interval.length - SAME_TIME:
            intervals.append(interval._replace(length=left, drop=0.0, exercise=False))
        else:
            intervals.append(interval)
        left -= interval.length
        if left <= SAME_TIME:
            break
    last, american = intervals[-1], whole.american
    # Between dividends an American call's holder does not wait, so only the date itself is special.
    on_event = bool(last.drop and whole.frame.payoff.side > 0) if american else last.exercise
    on_event |= not american and time <= SAME_TIME and whole.frame.exercisable
    intervals[-1] = last._replace(exercise=False)
    return whole._replace(maturity=whole.maturity - time, intervals=tuple(intervals)), on_event


def _candidates(problem: Problem, market: Market, time: float) -> tuple[float, float]:
    """The boundaries leave the expiry from the strike, or from where interest and yield balance."""
    rate, dividend_yield = curves.value_at(market.rate, time), curves.value_at(market.dividend_yield, time)
    balance = math.log(rate / dividend_yield) if rate * dividend_yield > 0 else 0.0
    side, (lower, upper) = problem.frame.payoff.side, problem.barriers
    ends = 0.0, side * min(max(side * balance, 0.0) + 0.5, 8.0)
    low, high = sorted(ends)
    if side < 0 and rate > 0 and (wait := _wait_for_dividend(problem)):
        # Before a dividend, a put is exercised only at spots below about the interest on the strike until then.
        low = min(low, math.log(max(rate * wait / 2, 1e-6)))
    return min(max(low, lower), upper), min(max(high, lower), upper)


def _wait_for_dividend(problem: Problem) -> float:
    """The time to the next one, or 0 if there is none."""
    wait = 0.0
    for interval in reversed(problem.intervals):
        if interval.drop and wait:
            return wait
        wait += interval.length
    return wait if problem.last_drop else 0.0


def _region(task: control.Task, grid: Grid, kinked: bool) -> tuple[float, float]:
    """The lowest and the highest spot over strike at which to exercise."""
    ladder = control.ladder_of(task)
    steps = (grid.time_steps or _GRID.time_steps) if task.problem.american else None
    mesh = ladder.mesh(control.fixed_size(ladder, grid.spot_nodes, grid.variance_nodes, steps))
    values = control.solve_level(task, control.Level(mesh, _DOMAIN_TOL / 100, ())).sheet.values
    values = values.reshape(grid.spot_nodes, -1)
    payoff, x = task.problem.frame.payoff, mesh.axis.nodes
    payoffs = exercise_values(payoff, mesh.axis, 1)
    regions = np.array([_zero_run(x, column - payoffs, kinked, mesh.edges) for column in values.T])
    # The boundary moves about linearly with the volatility.
    lower, upper = (
        np.interp(math.sqrt(task.window.v_low), np.sqrt(mesh.variances), ends) for ends in regions.T
    )
    return float(lower), float(upper)


def _zero_run(x: Floats, premium: Floats, kinked: bool, edges: tuple[int, int]) -> tuple[float, float]:
    """The ends of the longest run of nodes on which holding is worth no more than exercising."""
    steps = np.diff(np.concatenate(([0], premium[1:-1] <= 1e-14, [0])))
    starts, ends = np.flatnonzero(steps > 0) + 1, np.flatnonzero(steps < 0)
    if not len(starts):
        return math.nan, math.nan
    longest = np.argmax(ends - starts)
    found = []
    for node, outward, edge, unbounded in (
        (starts[longest], -1, edges[0], 0.0),
        (ends[longest], 1, edges[1], math.inf),
    ):
        near, far = node + outward, node + 2 * outward
        if not 0 <= far < len(x):
            found.append(math.exp(x[near]) if edge == PINNED else unbounded)
            continue
        # Smooth pasting makes the premium grow as the distance squared; on a single date it grows linearly.
        first, second = np.maximum(premium[[near, far]], 0.0) ** (1.0 if kinked else 0.5)
        cells = min(first / (second - first), 1.5) if first < second < math.inf else 0.5
        found.append(math.exp(x[near] - cells * (x[far] - x[near])))
    return found[0], found[1]

"""The exercise boundary over an option's life."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hocfast import checks, curves
from hocfast.arrays import Floats
from hocfast.engine.grids import FixedGrid
from hocfast.engine.method import methods_of
from hocfast.errors import UnsupportedError
from hocfast.market import Market, cash_dividends
from hocfast.models import Model
from hocfast.pricing import Terms, checked_terms
from hocfast.products.option import Option, barrier_levels, plain_option
from hocfast.schedules import SAME_TIME
from hocfast.settings import Grid, Settings, settings

_GRID, _STEPS = Grid(spot_nodes=400, variance_nodes=24), 120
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
    terms, chosen = (
        checked_terms(option, model, market),
        settings(solver=solver, grid=_GRID if grid is None else grid),
    )
    methods_of(chosen)  # refuses a grid that is too large, also where no time needs it
    option = plain_option(option, "exercise_boundary")
    if option.exercise == "european":
        raise UnsupportedError("a european option has no exercise boundary")
    variance = model.v0 if variance is None else checks.number("variance", variance, "v0")
    dates = _default_times(option, market) if times is None else checks.numbers("times", times, "time")
    for time in dates:
        if not 0.0 <= time < option.maturity - SAME_TIME:
            raise checks.refusal("times", time, f"a time from 0 to before the maturity {option.maturity:g}")
    bounds = np.full((2, len(dates)), math.nan)
    for k, time in enumerate(dates):
        bounds[:, k] = _region(terms, time, variance, _candidates(option, market, time), chosen)
    return ExerciseBoundary(
        times=np.array(dates), lower=option.strike * bounds[0], upper=option.strike * bounds[1]
    )


def _default_times(option: Option, market: Market) -> tuple[float, ...]:
    times = set(option.exercise_times)
    if option.exercise == "american":
        times = {option.maturity * (1 - (k / _DEFAULT_TIMES) ** 2) for k in range(1, _DEFAULT_TIMES + 1)}
        times |= {time for time, _ in cash_dividends(market, option.maturity)}
    return tuple(sorted(time for time in times if 0.0 <= time < option.maturity - SAME_TIME))


def _candidates(option: Option, market: Market, time: float) -> tuple[float, float]:
    """The boundaries leave the expiry from the strike, or from where interest and yield balance."""
    rate, dividend_yield = curves.value_at(market.rate, time), curves.value_at(market.dividend_yield, time)
    balance = math.log(rate / dividend_yield) if rate * dividend_yield > 0 else 0.0
    side = 1.0 if option.type == "call" else -1.0
    low, high = sorted((0.0, side * min(max(side * balance, 0.0) + 0.5, 8.0)))
    waits = [date - time for date, _ in cash_dividends(market, option.maturity) if date > time + SAME_TIME]
    if side < 0 and rate > 0 and waits:
        # Before a dividend, a put is exercised only at spots below about the interest on the strike until then.
        low = min(low, math.log(max(rate * waits[0] / 2, 1e-6)))
    lower, upper = (
        math.log(level / option.strike) if level else -math.inf for level in barrier_levels(option)
    )
    return min(max(low, lower), upper), min(max(high, lower), upper)


def _region(
    terms: Terms, time: float, variance: float, candidates: tuple[float, float], settings: Settings
) -> tuple[float, float]:
    """The lowest and the highest spot over strike at which to exercise at `time`."""
    (contract, snapshot), steps = terms, settings.grid and settings.grid.time_steps
    grid = FixedGrid(terms, settings, _DOMAIN_TOL, candidates, variance, time, all_rights=False)
    if (premiums := grid.premiums(steps or _STEPS, _DOMAIN_TOL / 10)) is None:
        return math.nan, math.nan
    # Between dividends an American call's holder does not wait, so only the date itself is special.
    pays = any(abs(date - time) <= SAME_TIME for date, _ in cash_dividends(snapshot, contract.maturity))
    kinked = not premiums.is_continuous or (contract.is_call and pays)
    regions = np.array([_zero_run(premiums.x, line, kinked, premiums.pinned) for line in premiums.values])
    # The boundary moves about linearly with the volatility.
    lower, upper = (np.interp(math.sqrt(variance), np.sqrt(premiums.variances), ends) for ends in regions.T)
    return float(lower), float(upper)


def _zero_run(x: Floats, premium: Floats, kinked: bool, pinned: tuple[bool, bool]) -> tuple[float, float]:
    """The ends of the longest run of nodes on which holding is worth no more than exercising."""
    steps = np.diff(np.concatenate(([0], premium[1:-1] <= 1e-14, [0])))
    starts, ends = np.flatnonzero(steps > 0) + 1, np.flatnonzero(steps < 0)
    if not len(starts):
        return math.nan, math.nan
    longest = np.argmax(ends - starts)
    edges = []
    for node, outward, is_pinned, unbounded in (
        (starts[longest], -1, pinned[0], 0.0),
        (ends[longest], 1, pinned[1], math.inf),
    ):
        near, far = node + outward, node + 2 * outward
        if not 0 <= far < len(x):
            edges.append(math.exp(x[near]) if is_pinned else unbounded)
            continue
        # Smooth pasting makes the premium grow as the distance squared; on a single date it grows linearly.
        first, second = np.maximum(premium[[near, far]], 0.0) ** (1.0 if kinked else 0.5)
        cells = min(first / (second - first), 1.5) if first < second < math.inf else 0.5
        edges.append(math.exp(x[near] - cells * (x[far] - x[near])))
    return edges[0], edges[1]

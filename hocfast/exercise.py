"""The exercise boundary over an option's life."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hocfast import checks, curves
from hocfast.claims.stating import refuse_claim
from hocfast.contracts import SAME_TIME, Option, barrier_levels
from hocfast.errors import UnsupportedError
from hocfast.market import Market, cash_dividends
from hocfast.models import Model
from hocfast.pde import fitted, runtime
from hocfast.pde.legs import Legs, Terms
from hocfast.pde.method import check_memory, instability, methods_of
from hocfast.pricing import checked_terms
from hocfast.settings import Grid, Settings, settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import VALUES
from hocfast_kernels.driver import inspection
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.mesh import Window
from hocfast_kernels.inputs import AMERICAN
from hocfast_kernels.schemes.equation import PINNED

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
    check_memory(chosen)
    refuse_claim(terms.option, "exercise_boundary")
    if option.exercise == "european":
        raise UnsupportedError("a european option has no exercise boundary")
    variance = model.v0 if variance is None else checks.number("variance", variance, "v0")
    dates = _default_times(option, market) if times is None else checks.numbers("times", times, "time")
    for time in dates:
        if not 0.0 <= time < option.maturity - SAME_TIME:
            raise checks.refusal("times", time, f"a time from 0 to before the maturity {option.maturity:g}")
    bounds = np.full((2, len(dates)), math.nan)
    for k, time in enumerate(dates):
        bounds[:, k] = _region(terms, time, variance, chosen)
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


def _region(terms: Terms, time: float, variance: float, settings: Settings) -> tuple[float, float]:
    """The lowest and the highest spot over strike at which to exercise at `time`."""
    option, _, market = terms
    legs, methods, is_call = Legs(), methods_of(settings), option.type == "call"
    legs.add(terms, (0, 1), is_call, _DOMAIN_TOL, start=time)
    window = Window(*_candidates(option, market, time), variance, variance)
    plan, mesh, _, _ = inspection.fixed_plan(
        *legs.records(), is_call, option.strike, window, False, methods, fitted.FITS
    )
    price_map, american = plan.problem.price_map, plan.problem.style == AMERICAN
    if not price_map.exercisable:
        return math.nan, math.nan
    mesh = mesh._replace(steps=int(methods["time_steps"][0] or _STEPS) if american else 0)
    given = plan, mesh, np.array([option.strike]), _DOMAIN_TOL / 10, methods, runtime.scratch()
    solution = runtime.call(inspection.solve_mesh, *given)
    if not solution.variants:
        raise instability(settings)
    # Between dividends an American call's holder does not wait, so only the date itself is special.
    pays = any(abs(date - time) <= SAME_TIME for date, _ in cash_dividends(market, option.maturity))
    kinked, x, spots = not american or (is_call and pays), mesh.axis.nodes, mesh.axis.spots
    payoffs = np.maximum(price_map.payoff.side * (spots - 1.0), 0.0) ** option.power / spots ** tilt_of(
        price_map.payoff
    )
    values = solution.fields[VALUES, 0].reshape(len(x), -1)
    premiums = np.where(payoffs > 0.0, values.T - payoffs, np.maximum(values.T, 1e-13))
    regions = np.array([_zero_run(x, premium, kinked, mesh.edges) for premium in premiums])
    # The boundary moves about linearly with the volatility.
    lower, upper = (np.interp(math.sqrt(variance), np.sqrt(mesh.variances), ends) for ends in regions.T)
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

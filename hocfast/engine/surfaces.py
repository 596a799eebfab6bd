"""A contract over a range of spots and variances on several dates. Each leg is marched once for all its dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hocfast.arrays import Floats
from hocfast.engine import method, runtime
from hocfast.engine.program import Builder, Rows, Terms
from hocfast.products.contract import Contract, Leg
from hocfast.products.today import Case, cases_of
from hocfast.schedules import SAME_TIME
from hocfast.settings import Settings
from hocfast_kernels import api
from hocfast_kernels.api import SurfaceLegs, surface_legs, surface_price

__all__ = ["Span", "SurfaceLegs", "read", "solve_dates", "surface_legs", "surface_price"]

Span = tuple[float, float]

_RESULTS = {
    "price": api.PRICE,
    "error_estimate": api.ERROR,
    "delta": api.DELTA,
    "gamma": api.GAMMA,
    "vega": api.VEGA,
    "theta_per_year": api.THETA,
}


@dataclass(eq=False)
class _March:
    """One leg, as its `contract` sees it on the first of the `times` at which it is read."""

    contract: Contract
    leg: Leg
    times: list[float]
    low: float = math.inf  # of the spots at which it is read
    high: float = 0.0
    share: float = 1.0  # of the tolerance
    solved: dict[float, tuple[api.Solved, float]] = field(default_factory=dict)  # by time, with the excess

    def serves(self, leg: Leg, time: float, maturity: float) -> bool:
        """Whether its own leg has become this one by that time."""
        elapsed = time - self.times[0]
        if leg._replace(observations=None) != self.leg._replace(observations=None) or (
            elapsed and not maturity
        ):
            return False
        if leg.observations is None or self.leg.observations is None:
            return leg.observations is self.leg.observations
        ahead = [each for each in self.leg.observations if each.time > elapsed + SAME_TIME]
        return len(ahead) == len(leg.observations) and all(
            one[1:] == other[1:] and abs(one.time - elapsed - other.time) < SAME_TIME
            for one, other in zip(ahead, leg.observations, strict=True)
        )


def solve_dates(
    terms: Terms, times: Sequence[float], spots: Span, variances: Span, settings: Settings
) -> list[tuple[SurfaceLegs, float]]:
    """The surface at each of the ascending `times`, and its largest estimate over the tolerance."""
    contract, marches, dates = terms.contract, list[_March](), list[list[tuple[Case, list[_March]]]]()
    Builder(settings).add(terms, (0, 0), contract.is_call)  # what is refused is so for the whole contract
    for time in times:
        aged = contract.alive_on(time)
        cases = [case for case in cases_of(aged) if case.low <= spots[1] and spots[0] < case.high]
        dates.append(
            [(case, [_march_for(marches, aged, case, leg, time) for leg in case.legs]) for case in cases]
        )
    for march in marches:
        _solve(march, terms, spots, variances, settings._replace(greeks=False))
    surfaces = []
    for time, date in zip(times, dates, strict=True):
        legs = [(case.high, case.cash, [march.solved[time][0] for march in used]) for case, used in date]
        excess = max(sum(march.share * march.solved[time][1] for march in used) for _, used in date)
        surfaces.append((surface_legs(legs, contract.is_call, contract.strike, spots, variances), excess))
    return surfaces


def _march_for(marches: list[_March], contract: Contract, case: Case, leg: Leg, time: float) -> _March:
    march = next((march for march in marches if march.serves(leg, time, contract.maturity)), None)
    if march is None:
        marches.append(march := _March(contract._replace(legs=(leg,)), leg, [time]))
    elif march.times[-1] != time:
        march.times.append(time)
    march.low, march.high = min(march.low, case.low), max(march.high, case.high)
    march.share = min(march.share, 1 / len(case.legs))
    return march


def _solve(march: _March, terms: Terms, spots: Span, variances: Span, settings: Settings) -> None:
    contract, leg, start = march.contract, march.leg, march.times[0]
    # The window is that of the rows between the barriers, so the range is sampled up to them.
    ends = max(spots[0], march.low), min(spots[1], march.high)
    inner = math.nextafter(leg.lower_barrier, math.inf), math.nextafter(leg.upper_barrier, 0.0)
    corners = [
        (min(max(spot, ends[0]), ends[1]), variance) for variance in variances for spot in (*ends, *inner)
    ]
    rows, builder = _rows(contract.is_call, contract.strike, *np.array(corners).T.copy()), Builder(settings)
    tol = settings.tolerance(contract.exercise) * march.share
    builder.add_case(
        Terms(contract, terms.snapshot.rolled(start)),
        Case(0.0, math.inf, 0.0, (leg,)),
        (0, len(corners)),
        contract.is_call,
        tol,
        later_dates=[time - start for time in march.times[1:]],
    )
    program = builder.program()

    def attempt(methods: method.Methods, scratch: Floats) -> Any:
        return api.solve_surface(program, rows, methods, method.TUNINGS, scratch)

    solution, problem, excess = runtime.call(method.methods_of(settings), attempt)
    if excess == math.inf:
        raise method.instability(settings)
    for date, time in enumerate(march.times):
        solved = api.surface_on(solution, problem, date)
        error = float(solved[0].columns[0]["largest_error"]) if solution.variants else 0.0
        march.solved[time] = solved, error / tol


def read(table: SurfaceLegs, result: str, spots: Floats, variances: Floats) -> Floats:
    return api.read_surface(table, _rows(table.is_call, table.strike, spots, variances), _RESULTS[result])


def _rows(is_call: bool, strike: float, spots: Floats, variances: Floats) -> Rows:
    return Rows(np.full(len(spots), is_call), np.full(len(spots), strike), spots, variances)

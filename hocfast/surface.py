"""One solve, read at any spot and variance within its range, today or on later dates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hocfast import checks, curves, limits
from hocfast.arrays import Floats
from hocfast.engine import surfaces
from hocfast.engine.surfaces import Span, SurfaceLegs
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pricing import checked_terms, warn_inexact
from hocfast.products.contract import Product
from hocfast.schedules import SAME_TIME
from hocfast.settings import Grid, settings

_TIMES_LISTED = 12


@dataclass(frozen=True, eq=False)
class Surface:
    """Prices and Greeks over `spot_range` and `variance_range` on one date, and those at any later `times`.

    `status` is `ok` if every price on every date is within the tolerance, and otherwise `inexact`.
    Each method takes numbers or arrays, which broadcast, and defaults to the market's spot and the model's v0.
    `table` is the first argument of `hocfast.surface_price`, for use in your own Numba code.
    """

    spot_range: Span
    variance_range: Span
    status: str
    table: SurfaceLegs = field(repr=False)
    _point: tuple[float, float] = field(repr=False)  # the default spot and variance
    times: tuple[float, ...] = ()
    _dates: dict[float, "Surface"] = field(repr=False, default_factory=dict)

    def price(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read("price", spot, variance)

    def error_estimate(
        self, spot: ArrayLike | None = None, variance: ArrayLike | None = None
    ) -> float | Floats:
        return self._read("error_estimate", spot, variance)

    def delta(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read("delta", spot, variance)

    def gamma(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read("gamma", spot, variance)

    def vega(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read("vega", spot, variance)

    def theta_per_year(
        self, spot: ArrayLike | None = None, variance: ArrayLike | None = None
    ) -> float | Floats:
        return self._read("theta_per_year", spot, variance)

    def at(self, time: float) -> "Surface":
        """The surface of the contract, if it is still alive, today or at one of the `times` that `solve` was given."""
        wanted, dates = checks.number("time", time), self._dates or {0.0: self}
        nearest = min(dates, key=lambda date: abs(date - wanted))
        if abs(nearest - wanted) > 2 * SAME_TIME:
            listed = ", ".join(f"{date:.10g}" for date in list(dates)[:_TIMES_LISTED])
            more = " and later ones" * (len(dates) > _TIMES_LISTED)
            raise checks.refusal("time", time, f"one of {listed}{more}; solve takes more times")
        return dates[nearest]

    def _read(self, result: str, spot: ArrayLike | None, variance: ArrayLike | None) -> float | Floats:
        spots = _inside("spot", self._point[0] if spot is None else spot, self.spot_range)
        variances = _inside("variance", self._point[1] if variance is None else variance, self.variance_range)
        try:
            spots, variances = np.broadcast_arrays(spots, variances)
        except ValueError:
            raise checks.refusal(
                "the shape of variance", variances.shape, f"one that broadcasts with {spots.shape}"
            ) from None
        values = surfaces.read(self.table, result, spots.flatten(), variances.flatten())
        return values.reshape(spots.shape) if spots.ndim else float(values[0])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.2 kept the terms and each case's legs."""
        if "_cases" in state:
            (option, model, market), ranges = (
                state.pop("_terms"),
                (state["spot_range"], state["variance_range"]),
            )
            cases = [(high, cash, list(legs)) for (_, high, cash, _), legs in state.pop("_cases")]
            table = surfaces.surface_legs(cases, option.type == "call", option.strike, *ranges)
            state |= {"table": table, "_point": (market.spot, model.v0), "times": (), "_dates": {}}
        vars(self).update(state)


def solve(
    option: Product,
    model: Model,
    market: Market,
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    spot_range: Span | None = None,
    variance_range: Span | None = None,
    times: Iterable[float] = (),
) -> Surface:
    """Solve once, to within `tol` over a whole range of spots and variances, today and at any later `times`.

    By default spots reach four standard deviations, and at least a factor of two, either side of the market's.
    Variances run from a quarter of the smaller of v0 and theta to four times the larger.
    """
    terms = checked_terms(option, model, market)
    chosen = settings(tol=tol, scheme=scheme, solver=solver, grid=grid)
    contract, usual = terms.contract, (model.v0, *curves.numbers_of(model.theta))
    factor = min(max(math.exp(4 * math.sqrt(max(usual) * contract.maturity)), 2.0), 100.0)
    spots = _span("spot_range", spot_range, "spot", (market.spot / factor, market.spot * factor))
    variances = _span("variance_range", variance_range, "v0", (min(usual) / 4, 4 * max(usual)))
    asked, dates = _times(times, contract.maturity), [0.0]
    for time in asked:
        dates += [time] * (time > dates[-1] + 2 * SAME_TIME)
    solved = surfaces.solve_dates(terms, dates, spots, variances, chosen)
    if (worst := max(excess for _, excess in solved)) > 1.0:
        allowed = chosen.tolerance(contract.exercise) * contract.tolerance_unit
        warn_inexact(chosen, worst * allowed, allowed)

    def surface(table: SurfaceLegs, excess: float, *later: Any) -> Surface:
        return Surface(
            spots, variances, "inexact" if excess > 1.0 else "ok", table, (market.spot, model.v0), *later
        )

    by_date = {date: surface(*each) for date, each in zip(dates, solved, strict=True)}
    return surface(solved[0][0], worst, asked, by_date) if asked else by_date[0.0]


def _times(given: Iterable[float] | None, maturity: float) -> tuple[float, ...]:
    times = tuple(sorted(set(checks.numbers("times", () if given is None else given, "time"))))
    if len(times) > limits.MAX_SURFACE_DATES:
        raise InputError(f"times has {len(times):,} dates; the limit is {limits.MAX_SURFACE_DATES:,}")
    for time in times:
        if not 0.0 <= time <= maturity + SAME_TIME:
            raise checks.refusal("times", time, f"times from 0 to the maturity {maturity:g}")
    return times


def _span(name: str, given: Span | None, kind: str, default: Span) -> Span:
    if given is None:
        return default
    ends = checks.numbers(name, given, kind)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise checks.refusal(name, given, "(lowest, highest)")
    return ends


def _inside(name: str, given: ArrayLike, span: Span) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise checks.refusal(name, given, "a number or an array of numbers") from None
    outside = ~((span[0] <= values) & (values <= span[1]))
    if outside.any():
        expected = f"a value in the solved range {span[0]:g} to {span[1]:g}; solve takes a wider {name}_range"
        raise checks.refusal(name, values[outside].flat[0], expected)
    return values

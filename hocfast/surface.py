"""One solve, read at any spot and variance within its range."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hocfast import checks, curves
from hocfast.autocallable import Autocallable
from hocfast.claims.today import Case, cases_of
from hocfast.contracts import Option
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import fitted, runtime
from hocfast.pde.cases import check_scheme
from hocfast.pde.legs import Legs, Terms, parts_of
from hocfast.pde.method import check_memory, check_model, instability, methods_of
from hocfast.pricing import checked_terms, tolerance_unit, warn_inexact
from hocfast.settings import Grid, Settings, settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.driver.calls import solve_leg
from hocfast_kernels.inputs import Rows
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout import rows as readout
from hocfast_kernels.readout.solution import WITH_GREEKS, GridSolution
from hocfast_kernels.readout.table import SurfaceTable, read_surface

Span = tuple[float, float]
Solved = tuple[tuple[GridSolution, Problem], ...]  # the legs of one case


@dataclass(frozen=True, eq=False)
class Surface:
    """Today's prices and Greeks over `spot_range` and `variance_range`. See `solve`.

    `status` is `ok` if every price is within the tolerance, and otherwise `inexact`.
    Each method takes numbers or arrays, which broadcast, and defaults to the market's spot and the model's v0.
    """

    spot_range: Span
    variance_range: Span
    status: str
    _terms: Terms = field(repr=False)
    _cases: tuple[tuple[Case, Solved], ...] = field(repr=False)

    def price(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read(readout.PRICE, spot, variance)

    def error_estimate(
        self, spot: ArrayLike | None = None, variance: ArrayLike | None = None
    ) -> float | Floats:
        return self._read(readout.ERROR, spot, variance)

    def delta(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read(readout.DELTA, spot, variance)

    def gamma(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read(readout.GAMMA, spot, variance)

    def vega(self, spot: ArrayLike | None = None, variance: ArrayLike | None = None) -> float | Floats:
        return self._read(readout.VEGA, spot, variance)

    def theta_per_year(
        self, spot: ArrayLike | None = None, variance: ArrayLike | None = None
    ) -> float | Floats:
        return self._read(readout.THETA, spot, variance)

    @property
    def table(self) -> SurfaceTable:
        """The first argument of `hocfast.surface_price`, for use in your own Numba code."""
        (case, legs), option = self._cases[0], self._terms.option
        if len(self._cases) > 1 or case.cash or not legs:
            raise UnsupportedError(
                "a contract that is observed today, or knocks in within spot_range, has no table; "
                "use the surface's methods"
            )
        first, last = legs[0], legs[-1]
        return SurfaceTable(
            (first[0], last[0]),
            (first[1], last[1]),
            len(legs),
            option.type == "call",
            option.strike,
            self.spot_range,
            self.variance_range,
        )

    def _read(self, result: int, spot: ArrayLike | None, variance: ArrayLike | None) -> float | Floats:
        option, model, market = self._terms
        spots = _inside("spot", market.spot if spot is None else spot, self.spot_range)
        variances = _inside("variance", model.v0 if variance is None else variance, self.variance_range)
        try:
            spots, variances = np.broadcast_arrays(spots, variances)
        except ValueError:
            raise checks.refusal(
                "the shape of variance", variances.shape, f"one that broadcasts with {spots.shape}"
            ) from None
        rows, values = _rows(option, spots.flatten(), variances.flatten()), np.zeros(spots.size)
        for case, legs in self._cases:
            own = (case.low <= rows.spots) & (rows.spots < case.high) if len(self._cases) > 1 else slice(None)
            values[own] = _read_case(case, legs, Rows._make(column[own] for column in rows), result)
        return values.reshape(spots.shape) if spots.ndim else float(values[0])


def _read_case(case: Case, legs: Solved, rows: Rows, result: int) -> Floats:
    values, out = np.zeros(len(rows.calls)), np.empty((readout.LEVEL, len(rows.calls)))
    for solution, problem in legs:
        read_surface(solution, problem, rows, min(result, WITH_GREEKS), out)
        values += out[result]
    if result == readout.PRICE:
        np.maximum(values, 0.0, out=values)
        values += case.cash
    return values


def solve(
    option: Option | Autocallable,
    model: Model,
    market: Market,
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    spot_range: Span | None = None,
    variance_range: Span | None = None,
) -> Surface:
    """Solve once, to within `tol` over a whole range of spots and variances.

    By default spots reach four standard deviations, and at least a factor of two, either side of the market's.
    Variances run from a quarter of the smaller of v0 and theta to four times the larger.
    """
    terms = checked_terms(option, model, market)
    chosen = settings(tol=tol, scheme=scheme, solver=solver, grid=grid)
    option, levels = terms.option, (model.v0, *curves.levels(model.theta))
    factor = min(max(math.exp(4 * math.sqrt(max(levels) * option.maturity)), 2.0), 100.0)
    spots = _span("spot_range", spot_range, "spot", (market.spot / factor, market.spot * factor))
    variances = _span("variance_range", variance_range, "v0", (min(levels) / 4, 4 * max(levels)))
    check_scheme(option, chosen)
    solved, excess = [], 0.0
    for case in cases_of(option):
        if case.low <= spots[1] and spots[0] < case.high:
            rows = _corners(case, spots, variances)
            legs, own = _solve_legs(terms._replace(option=case.option), rows, chosen._replace(greeks=False))
            solved.append((case, tuple(legs)))
            excess = max(excess, own)
    if excess > 1.0:
        allowed = chosen.tolerance(option) * float(tolerance_unit(option, option.strike))
        warn_inexact(chosen, excess * allowed, allowed)
    return Surface(spots, variances, "inexact" if excess > 1.0 else "ok", terms, tuple(solved))


def _corners(case: Case, spots: Span, variances: Span) -> Rows:
    """The window is that of the rows between the barriers, so the range is sampled up to them."""
    ends = max(spots[0], case.low), min(spots[1], case.high)
    inner = [
        np.nextafter(level, towards)
        for part in parts_of(case.option)
        for level, towards in ((part.lower, math.inf), (part.upper, 0))
    ]
    corners = np.meshgrid(np.clip([*ends, *inner], *ends), variances)
    return _rows(case.option, corners[0].flatten(), corners[1].flatten())


def _solve_legs(
    terms: Terms, rows: Rows, settings: Settings
) -> tuple[list[tuple[GridSolution, Problem]], float]:
    """Each leg's grid, and the estimate over the tolerance."""
    check_memory(settings)
    check_model(terms.model, settings)
    legs = Legs()
    legs.add(terms, (0, len(rows.calls)), terms.option.type == "call", settings.tolerance(terms.option))
    (records, events), solved, total = legs.records(), [], 0.0
    for place in range(len(records)):
        given = (
            methods_of(settings),
            fitted.FITS,
            runtime.scratch(),
            np.zeros((1, readout.LEVEL + 1, len(rows.calls))),
        )
        solution, problem, excess = runtime.call(solve_leg, records[place : place + 1], events, rows, *given)
        if excess == math.inf:
            raise instability(settings)
        solved.append((solution, problem))
        total += excess / len(records)
    return solved, total


def _rows(option: Option, spots: Floats, variances: Floats) -> Rows:
    return Rows(
        np.full(len(spots), option.type == "call"), np.full(len(spots), option.strike), spots, variances
    )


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

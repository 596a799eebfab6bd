"""The spot's density under a leverage that is still being fitted, carried from one expiry to the next."""

import math

import numpy as np

from hocfast import curves
from hocfast.contracts import Option
from hocfast.errors import SolverError
from hocfast.leverage import Leverage, spline_table
from hocfast.market import Market
from hocfast.models import LocalStochastic, Model
from hocfast.pde import fitted, runtime
from hocfast.pde.legs import Legs, Terms
from hocfast.pde.method import methods_of
from hocfast.settings import Grid, settings
from hocfast_kernels.arrays import Flags, Floats
from hocfast_kernels.driver import density, inspection
from hocfast_kernels.grid.mesh import Mesh, Window
from hocfast_kernels.inputs import Rows
from hocfast_kernels.schemes.equation import LINEAR

_CELLS = (0.09, 0.067, 0.05, 0.04)  # by level: the growth from one cell in x to the next
_VARIANCE_NODES = (20, 28, 40, 56)
_FALL, _RISE = 7.0, 5.0  # deviations beyond the strikes
_FARTHEST_FALL, _FARTHEST_RISE = 12.0, 5.0
_DOMAIN_TOL = 2e-5  # of the first level
_MOST_STRETCH = 28.0


def mesh_for(
    base: Model,
    market: Market,
    last: float,
    ends: tuple[float, float],
    deviations: tuple[float, float],
    level: int,
) -> Mesh:
    """One grid for all expiries. `ends` are the leverage's in ln(S / spot), and `deviations` those of ln S."""
    narrowest, widest = deviations
    legs, chosen = Legs(), settings(grid=Grid(spot_nodes=40, variance_nodes=_VARIANCE_NODES[level]))
    legs.add(Terms(_put(last), base, market), (0, 1), False, _DOMAIN_TOL / 5**level)
    window = Window(0.0, 0.0, base.v0, base.v0)
    _, usual, _, _ = inspection.fixed_plan(
        *legs.records(), False, market.spot, window, True, methods_of(chosen), fitted.FITS
    )
    drift = curves.accrued(market.rate, last) - curves.accrued(market.dividend_yield, last)
    low = min(ends[0], drift, 0.0) - min(_FALL * widest, _FARTHEST_FALL)
    high = max(ends[1], drift, 0.0) + min(_RISE * widest, _FARTHEST_RISE)
    # Where the carry outruns the spread, the density leaves the first cluster behind.
    clusters = np.array([[0.0, narrowest, 1.0], [drift, widest, min(abs(drift) / widest, 1.0)]])
    stretch = sum(
        weight * (math.asinh((high - at) / width) - math.asinh((low - at) / width))
        for at, width, weight in clusters
    )
    axis = inspection.axis_of(clusters, low, high, math.ceil(min(stretch, _MOST_STRETCH) / _CELLS[level]))
    return Mesh(0, axis, usual.variances, usual.bend, (LINEAR, LINEAR))


class Density:
    """`begin` a slice, try rows of ln L on it with `prices`, and `keep` the one that fits."""

    def __init__(self, base: Model, market: Market, spots: Floats, mesh: Mesh) -> None:
        self._model = LocalStochastic(base=base, leverage=Leverage([], spots.tolist(), [[1.0] * len(spots)]))
        self._market, self._mesh, self._methods = market, mesh, methods_of(settings())
        self._curvatures = spline_table(np.log(spots), np.eye(len(spots)))[2::2]
        self._time = 0.0

    def begin(self, expiry: float, calls: Flags, strikes: Floats, tol: float) -> None:
        """`tol` is that of the time stepping, as a probability."""
        legs, ones = Legs(), np.ones(len(strikes))
        legs.add(Terms(_put(expiry), self._model, self._market), (0, 1), False, tol, start=self._time)
        self._problem = density.slice_problem(*legs.records(), self._market.spot)
        if not self._time:
            self._columns, self._fields = density.weights_today(self._problem, self._mesh, self._model.v0)
        self._rows = Rows(calls.copy(), strikes.copy(), self._market.spot * ones, self._model.v0 * ones)
        self._expiry, self._tol = expiry, tol

    def prices(self, row: Floats) -> Floats:
        return self._advanced(row)[0]

    def keep(self, row: Floats) -> Floats:
        """Returns the prices."""
        (prices, self._fields), self._time = self._advanced(row), self._expiry
        return prices

    def _advanced(self, row: Floats) -> tuple[Floats, Floats]:
        self._problem.leverage[1:] = row, row @ self._curvatures
        fields, out = self._fields.copy(), np.empty((1, len(self._rows.calls)))
        given = self._problem, self._mesh, self._columns, fields, self._rows, self._tol, self._methods
        if (
            not runtime.call(density.carry_forward, *given, runtime.scratch(), out)
            or not np.isfinite(out).all()
        ):
            raise SolverError(f"the forward equation has no stable solve up to the expiry {self._expiry:.4g}")
        return out[0], fields


def _put(maturity: float) -> Option:
    return Option(type="put", strike=1.0, maturity=maturity)

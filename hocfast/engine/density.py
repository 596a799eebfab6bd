"""The spot's density under a leverage that is still being fitted, carried from one expiry to the next."""

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.engine import method, runtime
from hocfast.engine.grids import single_leg
from hocfast.engine.program import Rows, Terms
from hocfast.errors import SolverError
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.market.snapshot import snapshot_of
from hocfast.models import LocalStochastic, Model
from hocfast.products.option import Option
from hocfast.settings import settings
from hocfast_kernels import api
from hocfast_kernels.api import Mesh

__all__ = ["Density", "Mesh", "with_axis"]


def with_axis(usual: Mesh, clusters: Floats, low: float, high: float, nodes: int) -> Mesh:
    """The variances of a grid, beside other nodes in x. `clusters` has rows of a centre, a width and a weight."""
    return Mesh(
        0, api.axis_of(clusters, low, high, nodes), usual.variances, usual.bend, (api.LINEAR, api.LINEAR)
    )


class Density:
    """`begin` a slice, try rows of ln L on it with `prices`, and `keep` the one that fits."""

    def __init__(self, base: Model, market: Market, spots: Floats, mesh: Mesh) -> None:
        model = LocalStochastic(base=base, leverage=Leverage([], spots.tolist(), [[1.0] * len(spots)]))
        self._snapshot, self._spot, self._variance = snapshot_of(model, market), market.spot, base.v0
        self._mesh, self._methods, self._time = mesh, method.methods_of(settings()), 0.0

    def begin(self, expiry: float, calls: Flags, strikes: Floats, tol: float) -> None:
        """`tol` is that of the time stepping, as a probability."""
        terms = Terms(Option(type="put", strike=self._spot, maturity=expiry).lowered(), self._snapshot)
        self._problem = api.slice_problem(single_leg(terms, tol, settings()), self._time, self._spot)
        if not self._time:
            self._columns, self._fields = api.weights_today(self._problem, self._mesh, self._variance)
        ones = np.ones(len(strikes))
        self._rows = Rows(calls.copy(), strikes.copy(), self._spot * ones, self._variance * ones)
        self._expiry, self._tol = expiry, tol

    def prices(self, row: Floats) -> Floats:
        return self._advanced(row)[0]

    def keep(self, row: Floats) -> Floats:
        """Returns the prices."""
        (prices, self._fields), self._time = self._advanced(row), self._expiry
        return prices

    def _advanced(self, row: Floats) -> tuple[Floats, Floats]:
        table = self._problem.leverage
        table[:] = api.spline_table(table[0], np.array([row]))

        def attempt(methods: method.Methods, scratch: Floats) -> tuple[Floats, Floats]:
            fields, out = self._fields.copy(), np.full((1, len(self._rows.calls)), np.nan)
            given = self._problem, self._mesh, self._columns, fields, self._rows, self._tol
            api.carry_forward(*given, methods, scratch, out)
            return out[0], fields

        prices, fields = runtime.call(self._methods, attempt)
        if not np.isfinite(prices).all():
            raise SolverError(f"the forward equation has no stable solve up to the expiry {self._expiry:.4g}")
        return prices, fields

"""The one grid on which a leverage is fitted, for all its expiries."""

import math

import numpy as np

from hocfast.engine.density import Mesh, with_axis
from hocfast.engine.grids import FixedGrid
from hocfast.market import Market, growth_of
from hocfast.models import Model
from hocfast.pricing import checked_terms
from hocfast.products.option import Option
from hocfast.settings import Grid, settings

_CELLS = (0.09, 0.067, 0.05, 0.04)  # by refinement: the growth from one cell in x to the next
_VARIANCE_NODES = (20, 28, 40, 56)
_FALL, _RISE = 7.0, 5.0  # deviations beyond the strikes
_FARTHEST_FALL, _FARTHEST_RISE = 12.0, 5.0
_DOMAIN_TOL = 2e-5  # of the first refinement
_MOST_STRETCH = 28.0


def mesh_for(
    base: Model,
    market: Market,
    last: float,
    ends: tuple[float, float],
    deviations: tuple[float, float],
    refinement: int,
) -> Mesh:
    """`ends` are the leverage's in ln(S / spot), and `deviations` those of ln S."""
    narrowest, widest = deviations
    terms = checked_terms(Option(type="put", strike=market.spot, maturity=last), base, market)
    chosen = settings(grid=Grid(spot_nodes=40, variance_nodes=_VARIANCE_NODES[refinement]))
    usual = FixedGrid(terms, chosen, _DOMAIN_TOL / 5**refinement, (0.0, 0.0), base.v0).mesh
    drift = math.log(growth_of(market, last))
    low = min(ends[0], drift, 0.0) - min(_FALL * widest, _FARTHEST_FALL)
    high = max(ends[1], drift, 0.0) + min(_RISE * widest, _FARTHEST_RISE)
    # Where the carry outruns the spread, the density leaves the first cluster behind.
    clusters = np.array([[0.0, narrowest, 1.0], [drift, widest, min(abs(drift) / widest, 1.0)]])
    stretch = sum(
        weight * (math.asinh((high - at) / width) - math.asinh((low - at) / width))
        for at, width, weight in clusters
    )
    return with_axis(usual, clusters, low, high, math.ceil(min(stretch, _MOST_STRETCH) / _CELLS[refinement]))

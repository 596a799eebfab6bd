"""Which shortcuts the engine really takes for a book."""

from unittest import mock

import numpy as np

import hocfast as hf
from hocfast.pde import engine
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, FORWARD, SHARED
from hocfast_kernels.grid.plan import MOST_LEVELS
from hocfast_kernels.problem import MIXED
from hocfast_kernels.readout.rows import PRICE
from tests.engine.sweeps import books

BY_SHARING = {ANCHORS: "anchors", SHARED: "shared grid", FORWARD: "forward march"}


def taken_for(book):
    """The driver records how strikes shared a grid. The others show as prices unlike those of the plain way."""
    taken, value_groups = set(), engine.value_groups

    def watched(groups, starts, rows, settings, frozen=None):
        found = value_groups(groups, starts, rows, settings, frozen)
        prices, sharings = found.values[PRICE], found.levels[0] // MOST_LEVELS
        taken.update(BY_SHARING[sharing] for sharing in set(sharings) - {ALONE})
        if frozen and _differ(prices, value_groups(groups, starts, rows, settings).values[PRICE]):
            taken.add("base grids")
        for terms, first, end in zip(groups, starts, starts[1:], strict=False):
            if sharings[first] == ALONE and len(set(rows.strikes[first:end] / rows.spots[first:end])) > 1:
                row = rows._make(column[first : first + 1] for column in rows)
                if not frozen and _differ(
                    prices[first], value_groups([terms], (0, 1), row, settings).values[PRICE]
                ):
                    taken.add("one column")
        return found

    with mock.patch.object(engine, "value_groups", watched):
        books.valued(book)
    return taken | ({"mixture"} if _is_mixed(*book.rows[0]) else set())


def _differ(prices, others):
    return bool(np.any(np.abs(prices - others) > 0.0))


def _is_mixed(contract, model, market):
    """A surface keeps the problem that the driver made of the terms."""
    if not isinstance(model, hf.Bates):
        return False
    surface = hf.solve(contract, model, market, spot_range=(market.spot,) * 2, variance_range=(model.v0,) * 2)
    return all(problem.jumps == MIXED for _, legs in surface._cases for _, problem in legs)

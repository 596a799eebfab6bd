"""Which shortcuts the engine really takes for a book."""

from unittest import mock

import numpy as np

import hocfast as hf
from hocfast.engine import valuation
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, FORWARD, SHARED
from hocfast_kernels.grid.plan import MOST_REFINEMENTS
from hocfast_kernels.problem import MIXED
from tests.engine.sweeps import books

BY_SHARING = {ANCHORS: "anchors", SHARED: "shared grid", FORWARD: "forward march"}


def taken_for(book):
    """The driver records how strikes shared a grid. The others show as prices unlike those of the plain way."""
    taken, value_groups = set(), valuation.value_groups

    def watched(groups, starts, rows, settings, frozen=None):
        values = value_groups(groups, starts, rows, settings, frozen)
        if frozen and _differ(values.price, value_groups(groups, starts, rows, settings).price):
            taken.add("base grids")
        for terms, first, end in zip(groups, starts, starts[1:], strict=False):
            members = rows._make(column[first:end] for column in rows)
            together = values if values.plan else value_groups([terms], (0, end - first), members, settings)
            assert not _differ(together.price, values.price[first:end])
            sharings = together.plan.refinements[0] // MOST_REFINEMENTS
            taken.update(BY_SHARING[sharing] for sharing in set(sharings) - {ALONE})
            if not frozen and sharings[0] == ALONE and len(set(members.strikes / members.spots)) > 1:
                row = rows._make(column[:1] for column in members)
                if _differ(together.price[0], value_groups([terms], (0, 1), row, settings).price):
                    taken.add("one column")
        return values

    with mock.patch.object(valuation, "value_groups", watched):
        books.valued(book)
    return taken | ({"mixture"} if _is_mixed(*book.rows[0]) else set())


def _differ(prices, others):
    return bool(np.any(np.abs(prices - others) > 0.0))


def _is_mixed(contract, model, market):
    """A surface keeps the problem that the driver made of the terms."""
    if not isinstance(model, hf.Bates):
        return False
    surface = hf.solve(contract, model, market, spot_range=(market.spot,) * 2, variance_range=(model.v0,) * 2)
    return all(problem.jumps == MIXED for problem in surface.table.problems if problem.maturity)

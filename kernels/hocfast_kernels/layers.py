"""The values that one march carries. There is one layer, or two for a knock-in with early exercise."""

from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import COLUMN, SLOPES
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.solution import NO_SOLUTION

BOOKKEEPING = True


class Layer(NamedTuple):
    problem: Problem
    mesh: Mesh
    columns: Records
    fields: Floats
    first_node: int  # among those of the first layer


Layers = tuple[Layer, ...]  # the contract is worth the first less the second, on the nodes of the last


@lean
def add_nodes(total: Floats, more: Floats, first_node: int, scale: float) -> None:
    """Both are [column, node], and `total` begins at `first_node` of `more`."""
    for column in range(total.shape[0]):
        for node in range(total.shape[1]):
            total[column, node] += scale * more[column, first_node + node]


@deferred(NO_SOLUTION.fields)
def blank_results(layers: Layers) -> Floats:
    """Fields for today's columns; or for one column of today and one of each later date."""
    last, dates = layers[-1], len(layers[0].problem.later_dates)
    fields = len(last.fields) if len(layers) == 1 else SLOPES + 1
    return empty((fields, 1 + dates if dates else len(last.columns), last.fields.shape[2]))


@deferred()
def keep_dates(layers: Layers, number: int, results: Floats) -> None:
    """The later dates on which interval `number` begins."""
    for place, date in enumerate(layers[0].problem.later_dates):
        if date.interval == number:
            _keep(layers, 0, results, 1 + place)


@lean
def _keep(layers: Layers, column: int, results: Floats, place: int) -> None:
    """Write a column's present values to one of `blank_results`."""
    first, last = layers[0].fields, layers[-1].fields
    for field in range(len(results)):
        for node in range(results.shape[2]):
            value = first[field, column, layers[-1].first_node + node]
            results[field, place, node] = value - last[field, column, node] if len(layers) > 1 else value


@deferred(NO_SOLUTION.columns)
def keep_today(layers: Layers, results: Floats) -> Records:
    """Returns the columns of all the `results`."""
    columns, is_dated = empty(results.shape[1], COLUMN), len(layers[0].problem.later_dates) > 0
    for place in range(len(columns)):
        column = 0 if is_dated else place
        columns[place] = layers[-1].columns[column]
        columns[place].time_error += layers[0].columns[column].time_error * (len(layers) - 1)
        if place == column:
            _keep(layers, column, results, place)
    return columns

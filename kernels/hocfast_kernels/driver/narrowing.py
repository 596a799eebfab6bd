"""Rows that one grid serves over a wide window, and a second try on narrower ones for those that it leaves inexact.

A window's estimate is that of its worst variance, and its grid cannot crowd at every row.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.tasks import Work, solve_alone
from hocfast_kernels.driver.windows import extent_of
from hocfast_kernels.grid.mesh import ALONE
from hocfast_kernels.grid.plan import chooses_grids
from hocfast_kernels.inputs import Leg, Method, Tuning
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.rows import ERROR, GREEK_EXCESS, PRICE, forget_row
from hocfast_kernels.schemes.equation import raised
from hocfast_kernels.sorting import runs_by

BOOKKEEPING = True

_MOST_EXCESS = 20.0  # times the tolerance: no narrower window makes up for more
_MOST_WINDOWS = 6


@helper
def solve_rows(work: Work, leg: Leg, order: Words, method: Method, tuning: Tuning, out: Floats) -> None:
    """Rows of one strike, or of any where prices scale with it."""
    _, problem, excess = solve_alone(work, leg, order, method, tuning, out)
    if excess > 1.0 and len(order) > 1 and chooses_grids(method):
        _try_narrower(work, leg, problem, order, method, tuning, out)


@deferred()
def _try_narrower(
    work: Work, leg: Leg, problem: Problem, order: Words, method: Method, tuning: Tuning, out: Floats
) -> None:
    """By variance, or by moneyness if the rows have only one. No window is begun once they have cost one work limit."""
    rows, missed, count = work.rows, empty(len(order), np.int64), 0
    whole, keys = extent_of(rows, order, 1.0, ALONE), empty(len(rows.calls))
    for row in order:
        excess = _excess_of(work, problem, row, method, out)
        if 1.0 < excess <= _MOST_EXCESS or excess == math.inf:
            missed[count], count = row, count + 1
            keys[row] = (
                rows.variances[row] if whole.v_low < whole.v_high else rows.spots[row] / rows.strikes[row]
            )
    starts, distinct = runs_by(keys, missed[:count])
    windows, spent = min(len(distinct), _MOST_WINDOWS), 0.0
    for k in range(windows):
        part = missed[starts[len(distinct) * k // windows] : starts[len(distinct) * (k + 1) // windows]]
        if spent < method.most_work and extent_of(rows, part, 1.0, ALONE) != whole:
            _keep_better(work, leg, problem, part, method, tuning, out)
            spent += method.spent


@helper
def _keep_better(
    work: Work, leg: Leg, problem: Problem, order: Words, method: Method, tuning: Tuning, out: Floats
) -> None:
    before, excesses = empty((len(order), len(out))), empty(len(order))
    for place, row in enumerate(order):
        excesses[place] = _excess_of(work, problem, row, method, out)
        for result in range(len(out)):
            before[place, result] = out[result, row]
        forget_row(row, method.greek_errors, out)
    solve_alone(work, leg, order, method, tuning, out)
    for place, row in enumerate(order):
        if not _excess_of(work, problem, row, method, out) < excesses[place]:
            for result in range(len(out)):
                out[result, row] = before[place, result]


@lean
def _excess_of(work: Work, problem: Problem, row: int, method: Method, out: Floats) -> float:
    """A row's estimate over its tolerance, or that of a Greek if it is larger. Infinite without a price."""
    if not math.isfinite(out[PRICE, row]):
        return math.inf
    unit = abs(problem.price_map.weight) * raised(work.rows.strikes[row], problem.price_map.payoff.power)
    of_greeks = out[GREEK_EXCESS, row] if method.greek_errors else 0.0
    return float(max(out[ERROR, row] / (work.tol * unit), of_greeks) / work.share)

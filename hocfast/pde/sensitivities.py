"""Results on request: the implied volatility, and sensitivities to rates and model parameters."""

import dataclasses
import math

import numpy as np

from hocfast import checks, curves
from hocfast.errors import SolverError, UnsupportedError
from hocfast.pde import control
from hocfast.pde.batches import Leg, Pattern, Terms, tasks
from hocfast.settings import Settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.readout.implied import implied_deviations
from hocfast_kernels.readout.rows import ERROR, PRICE, Rows, add_rows

_BUMP = 1e-3  # of a parameter's scale: the truncation error is its square, and rounding stays far below that
_LEAST_SCALE = {"rate": 0.1, "dividend_yield": 0.1, "kappa": 1.0, "theta": 0.01, "sigma": 0.1, "rho": 1.0}


def extra(
    name: str, terms: Terms, rows: Rows, settings: Settings, legs: list[Leg], pattern: Pattern, values: Floats
) -> Floats:
    if name == "implied_vol":
        return _implied_volatility(terms, rows, legs[0], values)
    field = name.removeprefix("d_")
    owner = "market" if hasattr(terms.market, field) else "model"
    term = getattr(getattr(terms, owner), field)
    levels, (low, high, _) = curves.levels(term), checks.RANGES[field]
    step = _BUMP * max(*map(abs, levels), _LEAST_SCALE[field])
    if field == "theta":  # a bump far above every variance would leave the grid
        step = min(step, _BUMP * max(*levels, float(rows.variances.max()))) or step

    def price(steps: int) -> Floats:
        moved = dataclasses.replace(getattr(terms, owner), **{field: curves.shifted(term, steps * step)})
        return _on_same_grids(terms._replace(**{owner: moved}), rows, settings, legs, pattern)

    up, down = max(levels) + 2 * step <= high, min(levels) - 2 * step >= low
    try:
        if up and down:
            return (price(1) - price(-1)) / (2 * step)
        if up or down:  # at the end of the parameter's range
            side = 1 if up else -1
            return side * (4 * price(side) - 3 * price(0) - price(2 * side)) / (2 * step)
    except (UnsupportedError, SolverError):  # a power call's moment explodes, or the grid no longer serves
        pass
    return np.full(len(rows.calls), math.nan)


def _on_same_grids(terms: Terms, rows: Rows, settings: Settings, legs: list[Leg], pattern: Pattern) -> Floats:
    out = np.zeros((2, len(rows.calls)))
    for task, leg in zip(tasks(terms, rows, settings, pattern.style), legs, strict=True):
        sheet = leg.sheet
        if record := leg.record:
            if not control.holds(record.fine.mesh, control.ladder_of(task).mesh(record.fine.mesh.size), 0.5):
                raise SolverError("the moved terms need a far wider grid")
            sheet = control.solve_level(task, record.fine).sheet
        add_rows(sheet, task.problem.frame, task.problem.weight, rows, out)
    prices: Floats = out[PRICE]
    return prices


def _implied_volatility(terms: Terms, rows: Rows, leg: Leg, values: Floats) -> Floats:
    option, frame = terms.option, leg.problem.frame
    if not frame.plain or option.payoff != "vanilla" or option.exercise != "european" or option.barrier_type:
        return np.full(len(rows.calls), math.nan)
    forwards = rows.spots * math.exp(frame.shift)
    intrinsic = np.maximum(np.where(rows.calls, 1.0, -1.0) * (forwards - rows.strikes), 0.0)
    time_values, errors = values[PRICE] / frame.discount - intrinsic, values[ERROR] / frame.discount
    return implied_deviations(time_values, errors, forwards, rows.strikes) / math.sqrt(option.maturity)

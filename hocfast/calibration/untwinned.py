"""The carry of a chain in which no call has a twin put, so that only the model can tell the forwards."""

import dataclasses
import math

import numpy as np

from hocfast import curves
from hocfast.arrays import Flags, Floats
from hocfast.calibration.objective import Objective
from hocfast.calibration.rate_curves import Estimates
from hocfast.calibration.smiles import Smiles
from hocfast.market import Market

_YIELD_BUMP = 1e-5
_LONGEST_YIELD_STEP = 0.03
_LARGEST_YIELD = 0.25
_MOST_HALVINGS = 10
_CONVINCING = 0.5  # of the error. A smaller gain may only be making up for what the model lacks


def forwards_between_sides(smiles: Smiles, errors: Floats, usable: Flags) -> Estimates | None:
    """The forwards at which the model's `errors` in volatility do not jump between the puts and the calls."""
    from scipy.special import ndtr

    d1 = smiles.deviations / 2 - smiles.log_strikes / smiles.deviations
    by_forward = smiles.signs * ndtr(smiles.signs * d1) * smiles.discounts / smiles.vegas
    estimates = []
    for part in smiles.by_expiry():
        rows = part.start + np.argsort(np.abs(smiles.log_strikes[part]), kind="stable")
        sides = [rows[usable[rows] & (smiles.calls[rows] == call)][:4] for call in (True, False)]
        rows = np.concatenate(sides)
        if min(map(len, sides)) and len(rows) >= 4:
            smooth = np.vander(
                smiles.log_strikes[rows] / smiles.deviations[rows].mean(), min(len(rows) - 2, 4)
            )
            design = np.column_stack([by_forward[rows], smooth])
            inverse = np.linalg.pinv(design)
            misses = errors[rows] - design @ inverse @ errors[rows]
            noise = max(math.sqrt(misses @ misses / (len(rows) - design.shape[1])), 1e-5)
            forward = smiles.forwards[part.start]
            move = np.clip(-inverse[0] @ errors[rows], -0.1 * forward, 0.1 * forward)
            estimates.append(
                (smiles.maturities[part.start], forward + move, noise * np.linalg.norm(inverse[0]))
            )
    return Estimates(*np.array(estimates).T) if estimates else None


def with_flat_yield(objective: Objective, point: Floats) -> Market:
    """For calls alone or puts alone: a Gauss-Newton step in the yield and the parameters together."""
    smiles, roots = objective.smiles, np.sqrt(objective.weights)
    market, errors, slopes = smiles.market, objective.errors(point), objective.fast_vols(point)[1]()
    flat_yield = curves.numbers_of(market.dividend_yield)[0]
    objective.smiles = smiles.under(dataclasses.replace(market, dividend_yield=flat_yield + _YIELD_BUMP))
    by_yield = (objective.errors(point) - errors) / _YIELD_BUMP
    objective.smiles = smiles
    design = (np.vstack((by_yield, slopes)) * roots).T
    step = np.linalg.lstsq(design, -roots * errors)[0]
    if not flat_yield and np.linalg.norm(roots * errors + design @ step) > _CONVINCING * np.linalg.norm(
        roots * errors
    ):
        return market
    move = min(max(float(step[0]), -_LONGEST_YIELD_STEP), _LONGEST_YIELD_STEP)
    # A quote that loses its time value to the new forward would have no volatility left to fit.
    least = np.where(objective.weights > 0, smiles.values(smiles.quoted) / 2, -np.inf)
    for _ in range(_MOST_HALVINGS):
        wanted = min(max(flat_yield + move, -_LARGEST_YIELD), _LARGEST_YIELD)
        moved = smiles.under(dataclasses.replace(market, dividend_yield=wanted))
        if (moved.values(moved.quoted) >= least).all():
            return moved.market
        move /= 2
    return market

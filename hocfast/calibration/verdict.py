"""How good a fit is by the PDE's own prices, and how well the quotes determine its parameters."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.calibration import pde_prices
from hocfast.calibration.chain import Reason
from hocfast.calibration.pde_prices import Solved
from hocfast.calibration.search import POOR_FIT, Fit
from hocfast.curves import Piecewise

_QUOTE_PRECISION = (
    5e-5  # in volatility: no quotes are taken to be better than this, however well they are met
)
_UNIDENTIFIED = 0.5  # the doubt in a logarithm, or twice that in a correlation
_BLURRED = 0.05  # the standard error that is too much, where the quotes are more exact than the PDE
_NOTICEABLE = 5e-4  # in volatility


class Verdict(NamedTuple):
    """The vectors follow the rows of the fit's smiles."""

    prices: Floats
    price_errors: Floats
    vols: Floats
    inside: Flags
    rms_vol_error: float
    unweighted_error: float
    share_inside: float | None
    standard_errors: dict[str, float | Piecewise]
    status: str


def judge(fit: Fit) -> Verdict:
    smiles, quotes, used = fit.smiles, fit.chain.quotes, fit.weights > 0
    solved = _completed(fit, fit.solved) if fit.solved else _price_europeans(fit)
    priced = ~np.isnan(solved.prices)
    vols = np.where(priced, smiles.vols_of(np.where(priced, solved.prices, smiles.quoted)), np.nan)
    # A quote that the PDE cannot price keeps the fast pricer's error, and the status says so.
    errors = np.where(priced, vols, fit.fast_vols) - smiles.vols
    weights = fit.weights / fit.weights.sum()
    bids, asks = quotes.bids[smiles.rows], quotes.asks[smiles.rows]
    inside, two_sided = (bids <= solved.prices) & (solved.prices <= asks), used & ~np.isnan(bids)
    rms = math.sqrt(weights @ errors**2)
    # Where the search followed the PDE's prices, their errors are in the parameters too.
    blur = np.nan_to_num(solved.errors / smiles.vegas) if fit.solved else np.zeros(len(smiles))
    standard, doubts = _uncertainty(
        fit.slopes, weights, np.hypot(errors if fit.base_errors is None else fit.base_errors, blur)
    )
    blurred = (standard > _BLURRED) & (weights @ blur**2 > rms**2)
    faults = [*_search_faults(fit, doubts, blurred), *_price_faults(fit, solved, weights, rms)]
    if rms > POOR_FIT * (weights @ smiles.vols):
        faults.append(f"poor fit: the error is {rms / (weights @ smiles.vols):.0%} of the mean volatility")
    return Verdict(
        solved.prices,
        solved.errors,
        vols,
        inside,
        rms,
        math.sqrt(np.mean(errors[used] ** 2)),
        float(inside[two_sided].mean()) if two_sided.any() else None,
        fit.space.named(standard * fit.space.numbers(fit.point)[1]),
        "; ".join(faults) or "ok",
    )


def _price_europeans(fit: Fit) -> Solved:
    smiles = fit.smiles
    error = math.sqrt(np.average((fit.fast_vols - smiles.vols) ** 2, weights=fit.weights))
    tols = pde_prices.tolerances_for_fit(smiles, fit.request.tol, fit.weights, error)
    return pde_prices.of_quotes(smiles, fit.model, tols, np.ones(len(smiles), bool))


def _completed(fit: Fit, solved: Solved) -> Solved:
    """With the quotes that weigh too little for the search to price, since the user may hold those options too."""
    slight = (fit.chain.reasons[fit.smiles.rows] == Reason.NEGLIGIBLE_WEIGHT) & np.isnan(solved.prices)
    rest = pde_prices.of_quotes(
        fit.smiles, fit.model, pde_prices.tolerances(fit.smiles, fit.request.tol), slight
    )
    return Solved._make(np.where(slight, new, old) for new, old in zip(rest, solved, strict=True))


def _uncertainty(slopes: Floats, weights: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's standard error; and that, or its move under the worst tiny bias in the quotes if larger.

    The weights say what matters and are no variances, so the covariance is White's (1980) sandwich, with each error
    divided by one less its leverage. The pull is left out: this is what the quotes alone say.
    """
    if not len(slopes):
        return np.empty(0), np.empty(0)
    roots = np.sqrt(weights)
    left, sizes, right = np.linalg.svd(slopes * roots, full_matrices=False)
    response = (left / np.maximum(sizes, 1e-12)) @ right  # of the coordinates to the weighted errors
    leverages = np.minimum((right**2).sum(axis=0), 0.99)
    standard = np.linalg.norm(response * (roots * errors / (1 - leverages)), axis=1)
    return standard, np.maximum(standard, _QUOTE_PRECISION * np.linalg.norm(response, axis=1))


def _search_faults(fit: Fit, doubts: Floats, blurred: Flags) -> Iterator[str]:
    space = fit.space
    if not fit.converged:
        yield "not converged"
    for place, coordinate in enumerate(space.coordinates):
        if fit.point[place] <= space.lows[place] + 1e-6:
            yield f"{coordinate.label} is at its lower bound"
        elif fit.point[place] >= space.highs[place] - 1e-6:
            yield f"{coordinate.label} is at its upper bound"
        elif not doubts[place] * (1 if space.positive[place] else 2) <= _UNIDENTIFIED:
            yield f"{coordinate.label} is not identified"
        elif blurred[place]:
            yield f"{coordinate.label} is not identified at this tol"


def _price_faults(fit: Fit, solved: Solved, weights: Floats, rms: float) -> Iterator[str]:
    smiles, counts = fit.smiles, weights > 1e-3 * weights.max()
    allowed = pde_prices.tolerances(smiles, fit.request.tol) * smiles.strikes
    if failed := int((counts & np.isnan(solved.prices)).sum()):
        yield f"the PDE cannot price {failed:,} of the quotes"
    inexact = counts & (solved.errors > allowed)
    if math.sqrt(
        weights[inexact] @ (solved.errors / smiles.vegas)[inexact] ** 2
    ) > pde_prices.allowed_vol_error(rms):
        yield f"inexact: the PDE misses its tolerance on {inexact.sum():,} of the quotes"
    if fit.solved is None:
        gaps = np.abs(solved.prices - smiles.prices_at(np.maximum(fit.fast_vols, 1e-6)))
        if (counts & (gaps > 2 * np.fmax(allowed, solved.errors) + _NOTICEABLE * smiles.vegas)).any():
            yield "the PDE's prices differ from those that were fitted"

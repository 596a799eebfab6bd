"""From the fit of a base model to that of a local-stochastic one."""

import dataclasses
import math

import numpy as np

from hocfast import curves
from hocfast.arrays import Flags, Floats
from hocfast.calibration import pde_prices
from hocfast.calibration.chain import Reason
from hocfast.calibration.lsv import arbitrage
from hocfast.calibration.lsv.table import TableFit
from hocfast.calibration.search import Fit
from hocfast.calibration.smiles import Smiles
from hocfast.curves import Piecewise
from hocfast.leverage import Leverage
from hocfast.models import LocalStochastic, Model

_LEAST_VALUE = 2e-8  # of the forward: the forward equation resolves no smaller price
_MOST_PASSES = 4
_SETTLED_VOL, _SETTLED_SHARE = 2e-4, 0.3


def with_leverage(found: Fit, mixing: float) -> Fit:
    """An American's premium over the European is the PDE's on the pass before, at first under the base model."""
    smiles, base, solved = found.smiles, mixed(found.model, mixing), found.solved
    used, settled = found.weights > 0, True
    early, premiums = used & smiles.americans, np.zeros(len(smiles))
    if solved and early.any():
        premiums = _premiums(smiles, solved.prices, found.fast_vols, early, premiums)
    base_errors = found.fast_vols + premiums - smiles.vols
    for _ in range(_MOST_PASSES):
        leverage, vols = _fit_leverage(base, found, smiles.vols - premiums)
        model, vols, solved = (
            LocalStochastic(base=base, leverage=leverage),
            np.where(used, vols, found.fast_vols),
            None,
        )
        if not early.any():
            break
        error = _rms(vols + premiums - smiles.vols, found.weights)
        tols = pde_prices.tolerances_for_fit(smiles, found.request.tol, found.weights, error)
        solved = pde_prices.of_quotes(smiles, model, tols, used)
        earlier, premiums = premiums, _premiums(smiles, solved.prices, vols, early, premiums)
        if settled := _rms(premiums - earlier, found.weights) <= max(_SETTLED_VOL, _SETTLED_SHARE * error):
            break
    return found._replace(
        model=model,
        fast_vols=vols + premiums,
        base_errors=base_errors,
        solved=solved,
        converged=found.converged and settled,
        warnings=[*found.warnings, *arbitrage.warnings(found, smiles.vols - premiums)],
    )


def mixed(model: Model, mixing: float) -> Model:
    levels = [mixing * level for level in curves.numbers_of(model.sigma)]
    sigma = Piecewise(model.sigma.times, levels) if isinstance(model.sigma, Piecewise) else levels[0]
    return dataclasses.replace(model, sigma=sigma)


def _premiums(smiles: Smiles, prices: Floats, european_vols: Floats, early: Flags, earlier: Floats) -> Floats:
    """In volatility. An American that the PDE cannot price keeps its `earlier` one."""
    priced = early & ~np.isnan(prices)
    return np.where(
        priced,
        smiles.invert(smiles.values(np.where(priced, prices, smiles.quoted)))[0] - european_vols,
        earlier,
    )


def _rms(errors: Floats, weights: Floats) -> float:
    return math.sqrt(np.average(errors**2, weights=weights))


def _fit_leverage(base: Model, found: Fit, targets: Floats) -> tuple[Leverage, Floats]:
    """The leverage under which Europeans have the `targets` as volatilities, and those that they then have."""
    smiles, vols, weights = _fitted_quotes(found, targets)
    by_row = np.zeros(len(found.chain.reasons))
    leverage, by_row[smiles.rows] = TableFit(base, smiles, vols, weights).run()
    return leverage, by_row[found.smiles.rows]


def _fitted_quotes(found: Fit, targets: Floats) -> tuple[Smiles, Floats, Floats]:
    """Those that the base was fitted to, with their volatilities and weights.

    Also the implied vols of Europeans that were too far out for it: they are all that says what the far leverage is.
    """
    quotes, used, market = found.chain.quotes, found.weights > 0, found.smiles.market
    vols, weights = quotes.vols.copy(), np.zeros(len(quotes.vols))
    far = (found.chain.reasons == Reason.NO_TIME_VALUE) & (vols > 0) & ~quotes.americans
    far &= np.isin(quotes.maturities, found.smiles.maturities[used])
    if len(rows := np.flatnonzero(far)):
        distant = Smiles(quotes, rows, market)
        resolved = distant.values(distant.prices_at(vols[rows])) > _LEAST_VALUE
        weights[rows] = resolved * np.nan_to_num(quotes.weights[rows], nan=1.0)
    vols[found.smiles.rows], weights[found.smiles.rows] = (
        np.maximum(targets, 0.1 * found.smiles.vols),
        found.weights,
    )
    rows = np.flatnonzero(weights > 0)
    rows = rows[np.lexsort((vols[rows], quotes.strikes[rows], quotes.maturities[rows]))]
    return Smiles(quotes, rows, market), vols[rows], weights[rows]

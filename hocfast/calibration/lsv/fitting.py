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


def with_leverage(base_fit: Fit, mixing: float) -> Fit:
    """An American's premium over the European is the PDE's on the pass before, at first under the base model."""
    smiles, base, solved = base_fit.smiles, mixed(base_fit.model, mixing), base_fit.solved
    used, settled = base_fit.weights > 0, True
    early, premiums = used & smiles.americans, np.zeros(len(smiles))
    if solved and early.any():
        premiums = _premiums(smiles, solved.prices, base_fit.fast_vols, early, premiums)
    base_errors = base_fit.fast_vols + premiums - smiles.vols
    for _ in range(_MOST_PASSES):
        leverage, vols = _fit_leverage(base, base_fit, smiles.vols - premiums)
        model, vols, solved = (
            LocalStochastic(base=base, leverage=leverage),
            np.where(used, vols, base_fit.fast_vols),
            None,
        )
        if not early.any():
            break
        error = _rms(vols + premiums - smiles.vols, base_fit.weights)
        tols = pde_prices.tolerances_for_fit(smiles, base_fit.request.tol, base_fit.weights, error)
        solved = pde_prices.of_quotes(smiles, model, tols, used)
        earlier, premiums = premiums, _premiums(smiles, solved.prices, vols, early, premiums)
        if settled := _rms(premiums - earlier, base_fit.weights) <= max(_SETTLED_VOL, _SETTLED_SHARE * error):
            break
    return base_fit._replace(
        model=model,
        fast_vols=vols + premiums,
        base_errors=base_errors,
        solved=solved,
        converged=base_fit.converged and settled,
        warnings=[*base_fit.warnings, *arbitrage.warnings(base_fit, smiles.vols - premiums)],
    )


def mixed(model: Model, mixing: float) -> Model:
    sigmas = [mixing * value for value in curves.numbers_of(model.sigma)]
    sigma = Piecewise(model.sigma.times, sigmas) if isinstance(model.sigma, Piecewise) else sigmas[0]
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


def _fit_leverage(base: Model, base_fit: Fit, targets: Floats) -> tuple[Leverage, Floats]:
    """The leverage under which Europeans have the `targets` as volatilities, and those that they then have."""
    smiles, vols, weights = _fitted_quotes(base_fit, targets)
    by_row = np.zeros(len(base_fit.chain.reasons))
    leverage, by_row[smiles.rows] = TableFit(base, smiles, vols, weights).run()
    return leverage, by_row[base_fit.smiles.rows]


def _fitted_quotes(base_fit: Fit, targets: Floats) -> tuple[Smiles, Floats, Floats]:
    """Those that the base was fitted to, with their volatilities and weights.

    Also the implied vols of Europeans that were too far out for it: they are all that says what the far leverage is.
    """
    quotes, used, market = base_fit.chain.quotes, base_fit.weights > 0, base_fit.smiles.market
    vols, weights = quotes.vols.copy(), np.zeros(len(quotes.vols))
    far = (base_fit.chain.reasons == Reason.NO_TIME_VALUE) & (vols > 0) & ~quotes.americans
    far &= np.isin(quotes.maturities, base_fit.smiles.maturities[used])
    if len(rows := np.flatnonzero(far)):
        distant = Smiles(quotes, rows, market)
        resolved = distant.values(distant.prices_at(vols[rows])) > _LEAST_VALUE
        weights[rows] = resolved * np.nan_to_num(quotes.weights[rows], nan=1.0)
    vols[base_fit.smiles.rows], weights[base_fit.smiles.rows] = (
        np.maximum(targets, 0.1 * base_fit.smiles.vols),
        base_fit.weights,
    )
    rows = np.flatnonzero(weights > 0)
    rows = rows[np.lexsort((vols[rows], quotes.strikes[rows], quotes.maturities[rows]))]
    return Smiles(quotes, rows, market), vols[rows], weights[rows]

"""The PDE's prices of a chain. Every call of the engine is here."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.book import isolation
from hocfast.calibration.smiles import Smiles
from hocfast.contracts import Option
from hocfast.market import Market
from hocfast.models import Heston, Model
from hocfast.pde.legs import Terms
from hocfast.pricing import Plan, Rows, Settings
from hocfast.settings import Grid
from hocfast.tables.columns import Positions
from hocfast_kernels.arrays import Flags, Floats

_ROUGH_GRID = Grid(spot_nodes=48, variance_nodes=20)
_LEAST_VOL_ERROR = 5e-5
_FINEST_TOL = 1e-7
_SHARE_OF_THE_ERROR = 0.05
_VENDOR_TOL = 2e-5  # of a price that stands in for an implied vol


class Solved(NamedTuple):
    """NaN for a quote that was not asked for, or has no stable solve."""

    prices: Floats
    errors: Floats


def tolerances(smiles: Smiles, tol: float | None) -> Floats:
    """The engine's own tolerance for each quote."""
    chosen = pricing.settings(tol=tol)
    american, european = (chosen.tolerance(_stand_in(1.0, style)) for style in (True, False))
    return np.where(smiles.americans, american, european)


def allowed_vol_error(fit_error: float) -> float:
    """What the PDE may add to the error in volatility of a quote of full weight, and not blur the fit."""
    return max(_SHARE_OF_THE_ERROR * fit_error, _LEAST_VOL_ERROR)


def tolerances_for_fit(smiles: Smiles, tol: float | None, weights: Floats, fit_error: float) -> Floats:
    """Finer than the engine's own for a European whose small price counts in full, as its vol magnifies an error."""
    shares = np.sqrt(np.maximum(weights / weights.max(), 1e-12))
    wanted = np.maximum(allowed_vol_error(fit_error) * smiles.vegas / smiles.strikes / shares, _FINEST_TOL)
    usual = tolerances(smiles, tol)
    return np.where(smiles.americans, usual, np.minimum(wanted, usual))


def of_quotes(
    smiles: Smiles, model: Model, tols: Floats, wanted: Flags, variances: Floats | None = None
) -> Solved:
    """Each expiry and style is solved at the least of its `tols`. One far strike costs no other."""
    solved = Solved(np.full(len(smiles), np.nan), np.full(len(smiles), np.nan))
    spots = np.full(len(smiles), smiles.market.spot)
    rows = Rows(
        smiles.calls,
        smiles.strikes,
        spots,
        np.full(len(smiles), model.v0) if variances is None else variances,
    )
    by_tol: dict[float, list[tuple[Terms, Positions]]] = {}
    for option, own in _groups(smiles, wanted):
        by_tol.setdefault(float(tols[own].min()), []).append((Terms(option, model, smiles.market), own))
    for tol, groups in by_tol.items():
        terms, members = zip(*groups, strict=True)
        order, starts = np.concatenate(members), [0, *itertools.accumulate(map(len, members))]
        outcome = isolation.value_groups(terms, starts, isolation.select(rows, order), _settings(tol))
        for part, values in outcome.valued:
            solved.prices[order[part]], solved.errors[order[part]] = values.price, values.error_estimate
        for part, _ in outcome.failed:
            solved.prices[order[part]] = solved.errors[order[part]] = np.nan
    return solved


def at_constant_vols(smiles: Smiles, vols: Floats) -> Floats:
    """Black-Scholes prices with early exercise, which is what a vendor's implied vol of an American means."""
    still = Heston(v0=1.0, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
    return of_quotes(
        smiles, still, np.full(len(smiles), _VENDOR_TOL), np.ones(len(smiles), bool), vols**2
    ).prices


def rough_values(
    smiles: Smiles, model: Model, like: list[Plan | None] | None = None
) -> tuple[Floats, list[Plan | None]]:
    """The values of Europeans in the units of `Smiles`; and the grids, to give as `like` for a bump.

    One small grid costs the same at any parameters, and its error is smooth in them, as a search needs.
    """
    strikes, ones = np.exp(smiles.log_strikes), np.ones(len(smiles))
    rows, unit = Rows(strikes > 1, strikes, ones, model.v0 * ones), Market(spot=1.0, rate=0.0)
    prices, plans = np.empty(len(smiles)), list[Plan | None]()
    for part in smiles.by_expiry():
        option, frozen = (
            _stand_in(float(smiles.maturities[part.start]), False),
            like[len(plans)] if like else None,
        )
        values = pricing.value_rows(
            option, model, unit, isolation.select(rows, part), _settings(None, _ROUGH_GRID), frozen=frozen
        )
        prices[part] = values.price
        plans.append(values.plan)
    return prices / np.sqrt(strikes), plans


def _groups(smiles: Smiles, wanted: Flags) -> Iterator[tuple[Option, Positions]]:
    for part in smiles.by_expiry():
        for american in (False, True):
            own = part.start + np.flatnonzero(wanted[part] & (smiles.americans[part] == american))
            if len(own):
                yield _stand_in(float(smiles.maturities[part.start]), american), own


def _stand_in(maturity: float, american: bool) -> Option:
    return Option(type="put", strike=1.0, maturity=maturity, exercise="american" if american else "european")


def _settings(tol: float | None, grid: Grid | None = None) -> Settings:
    return pricing.settings(tol=tol, grid=grid)._replace(greeks=False)

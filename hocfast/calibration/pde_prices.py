"""The PDE's prices of a chain. Every call of the engine is here."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.arrays import Flags, Floats
from hocfast.book import isolation
from hocfast.calibration.smiles import Smiles
from hocfast.engine.program import Terms
from hocfast.market.snapshot import Snapshot, snapshot_of
from hocfast.models import Heston, Model
from hocfast.pricing import Plan, Rows, Settings
from hocfast.products.contract import Contract
from hocfast.products.option import Option
from hocfast.settings import Grid
from hocfast.tables.columns import Positions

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
    american, european = (chosen.tolerance(style) for style in ("american", "european"))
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
    snapshot = snapshot_of(model, smiles.market)
    for contract, quotes in _groups(smiles, wanted):
        by_tol.setdefault(float(tols[quotes].min()), []).append((Terms(contract, snapshot), quotes))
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
    smiles: Smiles, snapshot: Snapshot, like: list[Plan | None] | None = None
) -> tuple[Floats, list[Plan | None]]:
    """The values of Europeans in the units of `Smiles`; and the grids, to give as `like` for a bump.

    The snapshot's spot is the forward, 1. One small grid costs the same at any parameters, and its error is smooth in
    them, as a search needs.
    """
    strikes = np.exp(smiles.log_strikes)
    rows = Rows(strikes > 1, strikes, np.full(len(smiles), snapshot.spot), np.full(len(smiles), snapshot.v0))
    prices, plans, chosen = np.empty(len(smiles)), list[Plan | None](), _settings(None, _ROUGH_GRID)
    for part in smiles.by_expiry():
        terms, frozen = (
            Terms(_contract(smiles, part.start, False), snapshot),
            like[len(plans)] if like else None,
        )
        values = pricing.value_rows(terms, isolation.select(rows, part), chosen, frozen)
        prices[part] = values.price
        plans.append(values.plan)
    return prices / np.sqrt(strikes), plans


def _groups(smiles: Smiles, wanted: Flags) -> Iterator[tuple[Contract, Positions]]:
    for part in smiles.by_expiry():
        for american in (False, True):
            quotes = part.start + np.flatnonzero(wanted[part] & (smiles.americans[part] == american))
            if len(quotes):
                yield _contract(smiles, quotes[0], american), quotes


def _contract(smiles: Smiles, quote: int, american: bool) -> Contract:
    kind, exercise = "call" if smiles.calls[quote] else "put", "american" if american else "european"
    return Option(
        type=kind, strike=smiles.strikes[quote], maturity=smiles.maturities[quote], exercise=exercise
    ).lowered()


def _settings(tol: float | None, grid: Grid | None = None) -> Settings:
    return pricing.settings(tol=tol, grid=grid)._replace(greeks=False)

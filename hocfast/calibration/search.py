"""Fitting one chain.

Europeans without cash dividends need only the Fourier pricer, where the model has one. For the rest, each pass prices
the chain by the PDE, adds what that differs by to the fast pricer, and fits again. The search ends at a point that the
PDE has priced, so the result rests on no approximation of early exercise or of dividends.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast.arrays import Floats
from hocfast.calibration import parity, pde_prices, screening, stale
from hocfast.calibration.carry import Carry, first_market
from hocfast.calibration.chain import Chain, Quotes, Reason, Reasons, tally, tally_text
from hocfast.calibration.least_squares import Minimum
from hocfast.calibration.objective import Objective
from hocfast.calibration.parameters import Request, Space, count_free
from hocfast.calibration.parity import Pairs
from hocfast.calibration.pde_prices import Solved
from hocfast.calibration.smiles import Smiles
from hocfast.engine import runtime
from hocfast.errors import InputError, SolverError
from hocfast.market import Market, cash_dividends
from hocfast.models import Model

POOR_FIT = 0.1  # of the mean volatility

_MOST_PASSES = 15
_OPEN_PASSES = 4  # after these the stale quotes and the yield's knots stay, so that the passes cannot cycle
_FIRST_TOL = 4e-4  # the first pass is at a point that ignores the premium, and is never the last
_STALE_ROUNDS = 3
# The last pass moves the volatilities and the coordinates this little, or the former by this share of the error.
_SETTLED_VOL, _SETTLED_STEP, _SETTLED_SHARE = 1e-5, 2e-3, 0.02
_LEAST_CHANGE = 1e-6
_STILL_FALLING = 0.9  # of the last pass's error
_BY_VALUE = {Reason.OUTSIDE_BOUNDS, Reason.NO_TIME_VALUE}


class Fit(NamedTuple):
    """Where a search ended. The vectors follow the rows of `smiles`; a row that is left out weighs 0."""

    chain: Chain  # with the final reasons, and every quote as a price
    request: Request
    smiles: Smiles
    weights: Floats
    space: Space
    point: Floats
    model: Model
    fast_vols: Floats
    slopes: Floats  # of the volatilities, (coordinates, quotes)
    solved: Solved | None  # the PDE's prices of the rows that the search needed, if any
    converged: bool
    warnings: list[str]
    base_errors: Floats | None = None  # in volatility, before a leverage was fitted over the parameters


def fit(chain: Chain, request: Request) -> Fit:
    reasons, warnings = chain.reasons.copy(), list(chain.warnings)
    quotes = screening.screen_by_form(chain.quotes, reasons)
    _require_enough(quotes, reasons, request)
    pairs, usable = parity.pairs_of(quotes, reasons), reasons == 0
    one_sided = np.isnan(quotes.vols[usable]).all() and len(set(quotes.calls[usable].tolist())) == 1
    if one_sided and chain.known.dividend_yield is None and not np.ptp(quotes.maturities[usable]):
        side = "calls" if quotes.calls[usable][0] else "puts"
        raise InputError(f"too few quotes: the {side} of one expiry give no forward and no term structure")
    any_american = bool(quotes.americans[usable].any())
    market = first_market(pairs, chain.known, any_american, warnings)
    screened = chain._replace(quotes=quotes, reasons=reasons, warnings=tuple(warnings))
    fitted = _fit_from(market, screened, request, pairs)
    if (
        not len(pairs.calls)
        and fitted.smiles.market != market
        and _BY_VALUE & set(fitted.chain.reasons.tolist())
    ):
        # Without twins the first forwards were a guess, and so were the bounds that came of them.
        fitted = _fit_from(fitted.smiles.market, screened, request, pairs)
    return fitted


def _fit_from(market: Market, chain: Chain, request: Request, pairs: Pairs) -> Fit:
    quotes, reasons = chain.quotes, chain.reasons.copy()
    quotes, smiles = screening.with_prices(
        quotes, Smiles(quotes, screening.in_order(quotes, reasons == 0), market)
    )
    screening.screen_by_value(quotes, reasons, smiles)
    if reasons.any():
        _require_enough(quotes, reasons, request)
    return _Search(chain._replace(quotes=quotes, reasons=reasons), request, smiles, pairs).run()


def _require_enough(quotes: Quotes, reasons: Reasons, request: Request) -> None:
    usable = reasons == 0
    maturities = quotes.maturities[usable].tolist()
    distinct = len(set(zip(maturities, quotes.strikes[usable].tolist(), strict=True)))
    free = count_free(request, len(set(maturities)))
    if distinct <= free:
        left_out = f" (left out: {tally_text(tally(reasons))})" if reasons.any() else ""
        raise InputError(
            f"too few quotes: {distinct} distinct strikes and expiries are usable{left_out}, "
            f"and {free} free parameters need at least {free + 1}"
        )


class _Search:
    def __init__(self, chain: Chain, request: Request, smiles: Smiles, pairs: Pairs) -> None:
        self.chain, self.request = chain, request
        quotes, used, market = chain.quotes, chain.reasons == 0, smiles.market
        last = float(quotes.maturities[used].max())
        self.carry = Carry(chain, pairs, market)
        priced = (used | self.carry.twins)[smiles.rows]
        if not priced.all():
            smiles = Smiles(quotes, smiles.rows[priced], market)
        self.used, self.stale = used[smiles.rows], np.zeros(len(smiles), bool)
        weights = screening.weights(quotes, smiles) * self.used
        slight = screening.negligible(quotes, smiles, weights)
        if (self.used & ~slight).sum() > 2 * count_free(request, len(smiles.expiries)):
            chain.reasons[smiles.rows[slight]] = Reason.NEGLIGIBLE_WEIGHT
            self.used &= ~slight
        self.weights = weights * self.used
        self.half_spreads = np.nan_to_num((quotes.asks - quotes.bids)[smiles.rows] / 2 / smiles.vegas)
        self.objective = Objective(request, smiles, self.weights, chain.start)
        beyond_europeans = bool(quotes.americans[used].any() or cash_dividends(market, last))
        self.needs_pde = beyond_europeans or not self.objective.pricer.is_exact
        self.solved: Solved | None = None

    def run(self) -> Fit:
        objective = self.objective
        minimum = self._without_stale(objective.search(), afresh=True)
        if self.needs_pde or self.carry.by_model:
            minimum = self._passes(minimum)
        smiles, (vols, slopes) = objective.smiles, objective.fast_vols(minimum.point)
        self.chain.reasons[smiles.rows[self.stale]] = Reason.STALE
        return Fit(
            chain=self.chain,
            request=self.request,
            smiles=smiles,
            weights=self.weights * ~self.stale,
            space=objective.space,
            point=minimum.point,
            model=objective.space.model(minimum.point),
            fast_vols=vols,
            slopes=slopes(),
            solved=self.solved,
            converged=minimum.converged,
            warnings=[*self.chain.warnings, *self.carry.warnings(smiles.market)],
        )

    def _without_stale(self, minimum: Minimum, afresh: bool) -> Minimum:
        """Fit again until the quotes that look stale are those that were left out."""
        objective = self.objective
        for _ in range(_STALE_ROUNDS):
            slopes = objective.fast_vols(minimum.point)[1]()
            errors = stale.without_drag(objective.errors(minimum.point), slopes, self.weights)
            flags = stale.find(objective.smiles, errors, self.weights, self.half_spreads, self.used)
            if (flags == self.stale).all() or (self.used & ~flags).sum() <= 2 * len(minimum.point):
                break
            self.stale = flags
            objective.weigh(self.weights * ~flags)
            minimum = objective.search() if afresh else objective.descend(minimum.point)
        return minimum

    def _passes(self, minimum: Minimum) -> Minimum:
        """The last point that was priced, once fitting again hardly moves it."""
        objective, moved, error = self.objective, minimum, math.inf
        for number in range(_MOST_PASSES):
            runtime.stop_if_cancelled()
            minimum, smiles, flags, is_open = moved, objective.smiles, self.stale, number < _OPEN_PASSES
            if self.needs_pde:
                self._price(minimum.point, number)
            errors, prices = objective.errors(minimum.point), self.solved.prices if self.solved else None
            objective.smiles = smiles.under(
                self.carry.next_market(objective, minimum.point, prices, ~flags, is_open)
            )
            moved = objective.descend(minimum.point)
            if is_open:
                moved = self._without_stale(moved, afresh=False)
            change = self._rms(objective.errors(moved.point) - errors)
            # Once the error has stopped falling, what still moves may be only the PDE's own error.
            earlier, error = error, self._rms(errors)
            noise = self._pde_error(smiles) / 3 if error > _STILL_FALLING * earlier else 0.0
            is_still = np.abs(moved.point - minimum.point).max(initial=0.0) <= _SETTLED_STEP
            settled = change <= max(_SETTLED_VOL * is_still, _SETTLED_SHARE * error, noise, _LEAST_CHANGE)
            if settled := settled and number > 0 and bool((flags == self.stale).all()):
                break
            # No correction mends a fit this poor, and the PDE is slow at the parameters that such fits reach.
            if (
                self.needs_pde
                and number > 1
                and self._rms(errors) > POOR_FIT * (objective.weights @ smiles.vols)
            ):
                break
        objective.smiles = smiles
        return minimum._replace(converged=settled and moved.converged)

    def _rms(self, errors: Floats) -> float:
        return math.sqrt(self.objective.weights @ errors**2)

    def _pde_error(self, smiles: Smiles) -> float:
        return self._rms(np.nan_to_num(self.solved.errors / smiles.vegas)) if self.solved else 0.0

    def _price(self, point: Floats, number: int) -> None:
        objective, smiles = self.objective, self.objective.smiles
        model, error = objective.space.model(point), self._rms(objective.errors(point))
        tols = pde_prices.tolerances_for_fit(smiles, self.request.tol, objective.weights, error)
        tols = np.maximum(tols, _FIRST_TOL) if number == 0 else tols
        self.solved = pde_prices.of_quotes(smiles, model, tols, self.used | self.carry.twins[smiles.rows])
        priced = ~np.isnan(self.solved.prices)
        if objective.weights[priced].sum() < 0.5:
            raise SolverError(
                f"the PDE has no stable solve at {model}; narrower bounds would keep the fit from there"
            )
        values = smiles.values(np.where(priced, self.solved.prices, smiles.quoted))
        shifts = smiles.invert(values)[0] - objective.fast_vols(point)[0]
        objective.correction.update(point, np.where(priced, shifts, np.nan), learn=number > 1)

"""Scenarios, and what their shocks do to an option's terms."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks, curves
from hocfast.claims.parts import Claim
from hocfast.claims.stating import stated
from hocfast.contracts import SAME_TIME, Option
from hocfast.curves import Piecewise, Term, ZeroCurve
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.models import Bates, LocalStochastic, Model, changed
from hocfast.pde.legs import Terms
from hocfast.tables.parsing.notation import DAYS_PER_YEAR
from hocfast_kernels.arrays import Floats

Sizes = dict[str, Floats]  # for each factor that was given, its size in each scenario


class Move(NamedTuple):
    """A shock to where a solution is read. `spot` is relative, and `vol` is added to the root of v0."""

    spot: float = 0.0
    vol: float = 0.0
    v0: float = 0.0


class Shift(NamedTuple):
    """A shock that needs another solve. Each is added; `days` moves the valuation date forward.

    `parallel_vol` is added to the root of theta here, and to the root of v0 as a move. A model without jumps
    ignores theirs.
    """

    rate: float = 0.0
    dividend_yield: float = 0.0
    kappa: float = 0.0
    theta: float = 0.0
    sigma: float = 0.0
    rho: float = 0.0
    days: float = 0.0
    parallel_vol: float = 0.0
    jump_intensity: float = 0.0
    jump_mean: float = 0.0
    jump_vol: float = 0.0


FACTORS = (*Move._fields, *Shift._fields)


class Shocks(NamedTuple):
    """`sizes` are for every underlying that has none of its `own`. Those are by the name in the table."""

    names: list[str]
    sizes: Sizes
    own: dict[str, Sizes]
    warnings: list[str]

    def common(self) -> Sizes:
        """The sizes, with NaN where some underlying has another."""
        return {
            factor: np.where(
                np.any([own[factor] != sizes for own in self.own.values()], axis=0), np.nan, sizes
            )
            for factor, sizes in self.sizes.items()
        }


def each(sizes: Sizes) -> list[tuple[Move, Shift]]:
    zeros = np.zeros(len(next(iter(sizes.values()))))
    every = dict.fromkeys(FACTORS, zeros) | sizes
    every["vol"] = every["vol"] + every["parallel_vol"]
    moves, shifts = (zip(*(every[f].tolist() for f in kind._fields), strict=True) for kind in (Move, Shift))
    return [(Move(*move), Shift(*shift)) for move, shift in zip(moves, shifts, strict=True)]


def shifted(terms: Terms, shift: Shift) -> Terms:
    """The terms under a shift. An option that expires on the way is left at its expiry, worth its payoff."""
    option, model, market = terms
    changes = _moved(model, model.parameters if isinstance(model, Bates) else Model.parameters, shift)
    if shift.parallel_vol:
        changes["theta"] = _with_volatility_added(changes["theta"], shift.parallel_vol)
    return Terms(
        _aged(stated(option), shift),
        changed(_with_leverage_rolled(model, shift.days / DAYS_PER_YEAR), **changes),
        shifted_market(market, shift),
    )


def _aged(option: Option, shift: Shift) -> Option:
    if isinstance(option, Claim):
        return option.later(shift.days / DAYS_PER_YEAR)
    rights = [later(time, shift) for time in option.exercise_times]
    return dataclasses.replace(
        option, maturity=max(0.0, later(option.maturity, shift)), exercise_times=rights
    )


def shifted_market(market: Market, shift: Shift) -> Market:
    dividends = [(later(time, shift), amount) for time, amount in market.dividends]
    return dataclasses.replace(
        market, dividends=dividends, **_moved(market, ("rate", "dividend_yield"), shift)
    )


def later(time: float, shift: Shift) -> float:
    """A time as seen from the scenario's date."""
    elapsed = shift.days / DAYS_PER_YEAR
    return 0.0 if abs(time - elapsed) < SAME_TIME else time - elapsed


def _moved(owner: object, names: tuple[str, ...], shift: Shift) -> dict[str, Any]:
    elapsed = shift.days / DAYS_PER_YEAR
    return {
        name: curves.shifted(_rolled(getattr(owner, name), elapsed), getattr(shift, name)) for name in names
    }


def _with_volatility_added(variance: float | Piecewise, points: float) -> float | Piecewise:
    volatilities = [math.sqrt(checks.number("theta", level)) + points for level in curves.levels(variance)]
    if min(volatilities) < -1e-14:  # rounding may leave a shock down to exactly nothing just below 0
        raise checks.refusal(
            "long-run volatility", round(min(volatilities), 12), "a number that is not negative"
        )
    levels = [volatility**2 for volatility in volatilities]
    return Piecewise(variance.times, levels) if isinstance(variance, Piecewise) else levels[0]


def _with_leverage_rolled(model: Model, elapsed: float) -> Model:
    """Every calendar day keeps its row."""
    if not elapsed or not isinstance(model, LocalStochastic):
        return model
    times, spots, values = model.leverage.times, model.leverage.spots, model.leverage.values
    ahead = [time - elapsed for time in times[: len(values) - 1] if time > elapsed + SAME_TIME]
    return dataclasses.replace(model, leverage=Leverage(ahead, spots, values[-len(ahead) - 1 :]))


def _rolled(term: Term, elapsed: float) -> Term:
    """The term seen from a later date: every calendar day keeps its parameter and its forward rate."""
    if not elapsed or not isinstance(term, Piecewise | ZeroCurve):
        return term
    ahead = [time for time in term.times if time > elapsed + SAME_TIME]
    times = [time - elapsed for time in ahead]
    if not ahead:
        return curves.value_at(term, elapsed + SAME_TIME)
    if isinstance(term, Piecewise):
        return Piecewise(times, term.values[-len(ahead) - 1 :])
    past = curves.accrued(term, elapsed)
    return ZeroCurve(times, [(curves.accrued(term, time) - past) / (time - elapsed) for time in ahead])

"""The price of one option, or of many rows that differ only in type, strike, spot and variance."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from hocfast import checks, display
from hocfast.autocallable import Autocallable
from hocfast.claims.stating import stated
from hocfast.contracts import Option
from hocfast.errors import SolverError, ToleranceWarning
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import engine
from hocfast.pde.engine import Plan
from hocfast.pde.implied import implied_volatility
from hocfast.pde.legs import Terms
from hocfast.pde.method import instability
from hocfast.settings import EXTRAS, GREEK_ERRORS, Grid, Settings, settings
from hocfast_kernels.arrays import Flags, Floats
from hocfast_kernels.inputs import Rows
from hocfast_kernels.readout.rows import ERROR, LEVEL, PRICE

__all__ = ["EXTRAS", "Plan", "RowValues", "Rows", "Settings", "Valuation", "price", "settings", "value_rows"]

_ESTIMATES = {"price": "error_estimate"} | dict(
    zip(("delta", "gamma", "vega", "theta_per_year"), GREEK_ERRORS, strict=True)
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Valuation:
    """A price with its error estimate and Greeks. `status` is `ok` or `inexact`.

    `vega` is the derivative by sqrt(v0), and `theta_per_year` by calendar time. The fields from `implied_vol` on
    are None unless they were asked for and exist.
    """

    price: float
    error_estimate: float
    delta: float
    gamma: float
    vega: float
    theta_per_year: float
    status: str
    implied_vol: float | None = None
    d_rate: float | None = None
    d_dividend_yield: float | None = None
    d_kappa: float | None = None
    d_theta: float | None = None
    d_sigma: float | None = None
    d_rho: float | None = None
    delta_error: float | None = None
    gamma_error: float | None = None
    vega_error: float | None = None
    theta_error: float | None = None
    d_jump_intensity: float | None = None
    d_jump_mean: float | None = None
    d_jump_vol: float | None = None

    def _repr_html_(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        errors = {name: values.pop(column) for name, column in _ESTIMATES.items()}
        shown = (
            (name, value, errors.get(name)) for name, value in values.items() if isinstance(value, float)
        )
        return display.table(f"Valuation: {self.status}", ("", "value", "error estimate"), shown)


class RowValues(NamedTuple):
    price: Floats
    error_estimate: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta_per_year: Floats
    within: Flags
    extras: dict[str, Floats]  # NaN where there is none
    plan: Plan | None  # that of a single group


def price(
    option: Option | Autocallable,
    model: Model,
    market: Market,
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    extras: Iterable[str] = (),
    greek_tol: float | None = None,
) -> Valuation:
    """Price an option to within `tol` times its strike: by default 1e-5, or 5e-5 with early exercise.

    `extras` names further results: `implied_vol`, `d_` and a rate or a parameter, and `delta_error` to `theta_error`.
    `greek_tol` holds each of the four Greeks to that fraction of its size. If the work limit comes first, the best
    price is returned with a `ToleranceWarning`.
    """
    terms = checked_terms(option, model, market)
    chosen = settings(tol=tol, scheme=scheme, solver=solver, grid=grid, extras=extras, greek_tol=greek_tol)
    option, rows = terms.option, own_row(terms)
    found = engine.value_groups((terms,), (0, 1), rows, chosen)
    value, error, delta, gamma, vega, theta = found.values[:LEVEL, 0].tolist()
    if not math.isfinite(value + error):
        raise _failure(chosen, value)
    allowed = chosen.tolerance(option) * tolerance_unit(option, option.strike)
    if error > allowed:
        warn_inexact(chosen, error, allowed)
    elif chosen.greek_tol and found.greek_excess > 1.0:
        message = f"a Greek's estimate is {np.max(found.greek_excess):.2g} times what greek_tol allows"
        warnings.warn(message, ToleranceWarning, stacklevel=2)
    requested = _extras((terms,), (0, 1), rows, chosen, found) if chosen.extras else {}
    return Valuation(
        price=value, error_estimate=error, delta=delta, gamma=gamma, vega=vega, theta_per_year=theta,
        status="inexact" if error > allowed or found.greek_excess > 1.0 else "ok",
        **{name: float(column[0]) for name, column in requested.items() if not math.isnan(column[0])},
    )  # fmt: skip


def value_rows(
    option: Option,
    model: Model,
    market: Market,
    rows: Rows,
    settings: Settings,
    *,
    frozen: Plan | None = None,
) -> RowValues:
    """Value checked `rows`, which stand in for the option's type and strike, the spot and v0.

    `frozen` is the plan of the same rows under other terms. Its grids and steps are used again where they suit.
    """
    values = value_groups((Terms(option, model, market),), (0, len(rows.calls)), rows, settings, frozen)
    if not math.isfinite(total := values.price.sum() + values.error_estimate.sum()):
        raise _failure(settings, total)
    return values


def value_groups(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None = None
) -> RowValues:
    """As `value_rows`, for groups that have the rows from `starts[k]` to `starts[k + 1]`.

    A row for which no grid is stable has a price that is not finite.
    """
    # A read-only or strided array would make Numba compile the kernels again.
    rows = Rows._make(column if column.flags.carray else column.copy() for column in rows)
    found = engine.value_groups(groups, starts, rows, settings, frozen)
    values, sizes = found.values, np.diff(starts)
    allowed = np.repeat([settings.tolerance(option) for option, _, _ in groups], sizes)
    units = rows.strikes.copy()
    for (option, _, _), first, end in zip(groups, starts, starts[1:], strict=False):
        if option.payoff != "vanilla" or option.power > 1:
            units[first:end] = tolerance_unit(option, units[first:end])
    within = (values[ERROR] <= np.multiply(allowed, units, out=units)) & (found.greek_excess <= 1.0)
    plan = Plan(groups[0], found.levels) if len(groups) == 1 else None
    price, error, delta, gamma, vega, theta = values[:LEVEL]
    return RowValues(
        price, error, delta, gamma, vega, theta, within, _extras(groups, starts, rows, settings, found), plan
    )


def _extras(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, found: engine.Results
) -> dict[str, Floats]:
    extras = dict(found.extras)
    if "implied_vol" in settings.extras:
        extras["implied_vol"] = np.empty(len(rows.calls))
        for terms, first, end in zip(groups, starts, starts[1:], strict=False):
            own, (prices, errors) = (
                Rows._make(column[first:end] for column in rows),
                found.values[PRICE : ERROR + 1, first:end],
            )
            extras["implied_vol"][first:end] = implied_volatility(terms, own, prices, errors, settings)
    return {name: extras[name] for name in settings.extras}


def _failure(settings: Settings, price: float) -> SolverError:
    return (
        instability(settings)
        if math.isnan(price)
        else SolverError("the price is too large to be a finite number")
    )


def checked_terms(option: Option | Autocallable, model: Model, market: Market) -> Terms:
    if not isinstance(option, Option | Autocallable):
        raise checks.refusal("option", option, "a hocfast.Option or a hocfast.Autocallable")
    for field, value, kind in (("model", model, Model), ("market", market, Market)):
        if not isinstance(value, kind):
            raise checks.refusal(field, value, f"a hocfast.{kind.__name__}")
    return Terms(stated(option, market.spot), model, market)


def own_row(terms: Terms) -> Rows:
    numbers = np.array((terms.option.strike, terms.market.spot, terms.model.v0))
    return Rows(np.array((terms.option.type == "call",)), numbers[:1], numbers[1:2], numbers[2:])


def tolerance_unit(option: Option, strike: float | Floats) -> float | Floats:
    """What `tol` is a fraction of."""
    return strike**option.power if option.payoff == "vanilla" else option.cash


def warn_inexact(settings: Settings, error: float, allowed: float | Floats) -> None:
    """Warn the caller of a public function, unless they fixed the grid and set no tolerance."""
    if settings.grid is None or settings.tol is not None:
        where = "at the work limit" if settings.grid is None else "on this grid"
        message = f"the error estimate is {error:.2g} {where}, above the {allowed:.2g} that tol allows"
        warnings.warn(message, ToleranceWarning, stacklevel=3)

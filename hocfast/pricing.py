"""The price of one option, or of many rows that differ only in type, strike, spot and variance."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from hocfast import checks, display
from hocfast.engine import valuation
from hocfast.engine.implied import implied_volatility
from hocfast.engine.method import instability
from hocfast.engine.program import Rows, Terms, own_row
from hocfast.engine.valuation import Plan, RowValues
from hocfast.errors import SolverError, ToleranceWarning
from hocfast.market import Market
from hocfast.market.snapshot import snapshot_of
from hocfast.models import Model
from hocfast.products.contract import Product
from hocfast.settings import EXTRAS, GREEK_ERRORS, Grid, Settings, settings

__all__ = [
    "EXTRAS",
    "Plan",
    "RowValues",
    "Rows",
    "Settings",
    "Terms",
    "Valuation",
    "price",
    "settings",
    "value_rows",
]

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


def price(
    option: Product,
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
    (value, error, delta, gamma, vega, theta), is_within, columns = valuation.value_own_row(terms, chosen)
    if not math.isfinite(value + error):
        raise _failure(chosen, value)
    if not is_within:
        allowed = chosen.tolerance(terms.contract.exercise) * terms.contract.tolerance_unit
        if error > allowed or not chosen.greek_tol:
            warn_inexact(chosen, error, allowed)
        else:
            message = f"a Greek's estimate is {columns['greek_excess'][0]:.2g} times what greek_tol allows"
            warnings.warn(message, ToleranceWarning, stacklevel=2)
    if "implied_vol" in chosen.extras:
        prices, errors = np.array([value]), np.array([error])
        columns["implied_vol"] = implied_volatility(terms, own_row(terms), prices, errors, chosen)
    requested = {name: columns[name].item() for name in chosen.extras}
    return Valuation(
        price=value, error_estimate=error, delta=delta, gamma=gamma, vega=vega, theta_per_year=theta,
        status="ok" if is_within else "inexact",
        **{name: number for name, number in requested.items() if not math.isnan(number)},
    )  # fmt: skip


def value_rows(terms: Terms, rows: Rows, settings: Settings, frozen: Plan | None = None) -> RowValues:
    """Value checked `rows` of one group, or raise if any has no price. `frozen` is as for `valuation.value_groups`."""
    values = value_groups((terms,), (0, len(rows.calls)), rows, settings, frozen)
    if not math.isfinite(total := values.price.sum() + values.error_estimate.sum()):
        raise _failure(settings, total)
    return values


def value_groups(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None = None
) -> RowValues:
    """The engine's values, with the implied volatilities if those are asked for."""
    values = valuation.value_groups(groups, starts, rows, settings, frozen)
    if "implied_vol" in settings.extras:
        volatilities = values.extras["implied_vol"] = np.empty(len(rows.calls))
        for terms, part in zip(groups, map(slice, starts, starts[1:]), strict=False):
            given = (
                Rows._make(column[part] for column in rows),
                values.price[part],
                values.error_estimate[part],
            )
            volatilities[part] = implied_volatility(terms, *given, settings)
    return values


def _failure(settings: Settings, price: float) -> SolverError:
    return (
        instability(settings)
        if math.isnan(price)
        else SolverError("the price is too large to be a finite number")
    )


def checked_terms(product: Product, model: Model, market: Market, argument: str = "option") -> Terms:
    if not isinstance(product, Product):
        raise checks.refusal(argument, product, "a hocfast.Option or a hocfast.Autocallable")
    for field, value, kind in (("model", model, Model), ("market", market, Market)):
        if not isinstance(value, kind):
            raise checks.refusal(field, value, f"a hocfast.{kind.__name__}")
    return Terms(product.at_spot(market.spot).lowered(), snapshot_of(model, market))


def warn_inexact(settings: Settings, error: float, allowed: float) -> None:
    """Warn the caller of a public function, unless they fixed the grid and set no tolerance."""
    if settings.grid is None or settings.tol is not None:
        where = "at the work limit" if settings.grid is None else "on this grid"
        message = f"the error estimate is {error:.2g} {where}, above the {allowed:.2g} that tol allows"
        warnings.warn(message, ToleranceWarning, stacklevel=3)

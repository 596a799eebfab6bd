"""The price of one option, or of many rows that differ only in type, strike, spot and variance."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hocfast import checks
from hocfast.contracts import Option
from hocfast.errors import SolverError, ToleranceWarning
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import batches
from hocfast.pde.batches import Pattern, Terms
from hocfast.pde.sensitivities import extra
from hocfast.settings import EXTRAS, Grid, Settings, settings
from hocfast_kernels.arrays import Flags, Floats
from hocfast_kernels.readout.rows import ERROR, Rows

__all__ = ["EXTRAS", "Plan", "RowValues", "Rows", "Settings", "Valuation", "price", "settings", "value_rows"]

Plan = tuple[Pattern, ...]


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


class RowValues(NamedTuple):
    price: Floats
    error_estimate: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta_per_year: Floats
    within: Flags
    extras: dict[str, Floats]  # NaN where there is none
    plan: Plan


def price(
    option: Option,
    model: Model,
    market: Market,
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    extras: Iterable[str] = (),
) -> Valuation:
    """Price an option to within `tol` times its strike: by default 1e-5, or 5e-5 with early exercise.

    `extras` names further results: `implied_vol`, `d_rate`, `d_dividend_yield`, `d_kappa`, `d_theta`, `d_sigma`,
    `d_rho`. If the work limit comes first, the best price is returned with a `ToleranceWarning`.
    """
    terms = checked_terms(option, model, market)
    chosen = settings(tol=tol, scheme=scheme, solver=solver, grid=grid, extras=extras)
    rows = own_row(terms)
    values, requested, _ = _value_batch(terms, rows, chosen, None)
    value, error, delta, gamma, vega, theta = values[:, 0].tolist()
    allowed = chosen.tolerance(option) * tolerance_unit(option, option.strike)
    if error > allowed:
        warn_inexact(chosen, error, allowed)
    found = {name: float(column[0]) for name, column in requested.items() if not math.isnan(column[0])}
    status = "inexact" if error > allowed else "ok"
    return Valuation(
        price=value, error_estimate=error, delta=delta, gamma=gamma, vega=vega, theta_per_year=theta,
        status=status, **found,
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
    terms, count = Terms(option, model, market), len(rows.calls)
    # A read-only or strided array would make Numba compile the kernels again.
    rows = Rows._make(column if column.flags.carray else column.copy() for column in rows)
    parts = list(batches.split(terms, rows)) if count else []
    patterns = frozen if frozen and len(frozen) == len(parts) else (None,) * len(parts)
    found = [
        _value_batch(terms, part, settings, pattern)
        for (_, part), pattern in zip(parts, patterns, strict=True)
    ]
    if len(found) == 1:
        values, extras, _ = found[0]
    else:
        values, extras = np.empty((6, count)), {name: np.empty(count) for name in settings.extras}
        for (selection, _), (own, requested, _) in zip(parts, found, strict=True):
            values[:, selection] = own
            for name, column in requested.items():
                extras[name][selection] = column
    plan = tuple([pattern for _, _, pattern in found])
    within = values[ERROR] <= settings.tolerance(option) * tolerance_unit(option, rows.strikes)
    return RowValues(values[0], values[1], values[2], values[3], values[4], values[5], within, extras, plan)


def _value_batch(
    terms: Terms, rows: Rows, settings: Settings, earlier: Pattern | None
) -> tuple[Floats, dict[str, Floats], Pattern]:
    legs, pattern = batches.solve_batch(terms, rows, settings, earlier)
    values = batches.read(legs, rows, settings.greeks)
    if not math.isfinite(values[:2].sum()):
        raise SolverError("the price is too large to be a finite number")
    return (
        values,
        {name: extra(name, terms, rows, settings, legs, pattern, values) for name in settings.extras},
        pattern,
    )


def checked_terms(option: Option, model: Model, market: Market) -> Terms:
    for field, value, kind in (
        ("option", option, Option),
        ("model", model, Model),
        ("market", market, Market),
    ):
        if not isinstance(value, kind):
            raise checks.refusal(field, value, f"a hocfast.{kind.__name__}")
    return Terms(option, model, market)


def own_row(terms: Terms) -> Rows:
    numbers = np.array((terms.option.strike, terms.market.spot, terms.model.v0))
    return Rows(np.array((terms.option.type == "call",)), numbers[:1], numbers[1:2], numbers[2:])


def tolerance_unit(option: Option, strike: float | Floats) -> float | Floats:
    """What `tol` is a fraction of."""
    return option.cash if option.payoff == "digital" else strike**option.power


def warn_inexact(settings: Settings, error: float, allowed: float | Floats) -> None:
    """Warn the caller of a public function, unless they fixed the grid and set no tolerance."""
    if settings.grid is None or settings.tol is not None:
        where = "at the work limit" if settings.grid is None else "on this grid"
        message = f"the error estimate is {error:.2g} {where}, above the {allowed:.2g} that tol allows"
        warnings.warn(message, ToleranceWarning, stacklevel=3)

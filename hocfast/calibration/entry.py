"""`hocfast.calibrate`."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any
from warnings import warn

from hocfast import checks
from hocfast.book import markets
from hocfast.book.markets import Markets
from hocfast.calibration import jobs, reading, request, sources
from hocfast.calibration import report as reports
from hocfast.calibration.chain import Chain
from hocfast.calibration.results import Calibration, Calibrations
from hocfast.engine.pool import Pool, Progress
from hocfast.errors import BookWarning, HocfastError, InputError
from hocfast.market import Market
from hocfast.models import Model
from hocfast.tables import doubts
from hocfast.tables.formats import frames
from hocfast.tables.parsing import fields, notation
from hocfast.tables.reading import Reading

_NAMELESS = "(no underlying)"
_FAILURES_SHOWN = 10


class NoFitWarning(BookWarning):
    """A file or an underlying has no fit, though others have."""


def calibrate(
    quotes: Any,
    model: str | type[Model] = "heston",
    *,
    base_model: str | type[Model] | None = None,
    mixing: float | None = None,
    market: Any = None,
    valuation_date: datetime.date | str | None = None,
    exercise: str | None = None,
    fix: Mapping[str, Any] | Sequence[str] | None = None,
    bounds: Mapping[str, Any] | Sequence[str] | None = None,
    piecewise: Mapping[str, Any] | Sequence[str] | None = None,
    start: Any = None,
    pull: float = 0.0,
    report: str | os.PathLike[str] | None = None,
    tol: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    strict: bool = False,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Any:
    """Fit a model and the carry to option quotes.

    Args:
        quotes: A book with `bid` and `ask`, or `price`, or `implied_vol`: a path, a folder, a table, or several.
        model: A model's name, or its class.
        base_model: For `lsv`, the model of the variance; by default, heston.
        mixing: For `lsv`, the factor on the fitted `sigma` before the leverage is fitted; by default, 1.
        market: What is known of each underlying's spot, rates and dividends. It needs no model.
        valuation_date: The date of the quotes; by default, the export's own.
        exercise: The style of rows that state none; by default, european.
        fix: Values for parameters, or for `spot`, `rate`, `dividend_yield` and `dividends`.
        bounds: A `(low, high)` for a parameter, in place of its default.
        piecewise: The parameters that change at each expiry, or a mapping to the times at which each does.
        start: Yesterday's market file, a `Calibration` or a model.
        pull: The error in vol points that is worth a factor of e in one parameter, or 1 in `rho`, from `start`.
        report: An HTML file to draw the smiles and the errors in.
        tol: That of the PDE's prices, as for `price`.
        threads, client, progress: As for `revalue`; a job is one underlying.
        strict: Whether a warning is an error.
        decimal, date_order, encoding, sheet, columns: As for `revalue`.

    Returns:
        A `Calibration`. For quotes on several underlyings, `Calibrations`, which maps each name to one.
    """
    pool = Pool(threads, client, progress)
    how = Reading(decimal, date_order, encoding, sheet, columns or {})
    style = checks.choice(
        "exercise", fields.word("exercise", exercise or "european"), ("european", "american")
    )
    if report is not None:
        reports.check(report)
    given = sources.listed(quotes)
    rows = reading.rows_of(given, notation.valuation_date_of(valuation_date, how), style, how)
    today = rows.valuation_date
    written = notation.Notation(date_order=date_order, valuation_date=today)
    wanted, fixed = request.checked(model, base_model, mixing, fix, bounds, piecewise, pull, tol, written)
    records = None if market is None else _records(market, how, today, needs_model=False)
    if isinstance(start, Calibration):
        start = start.model
    if start is not None and not isinstance(start, Model):
        start = _records(start, how, today, needs_model=True)
    by_underlying = reading.ChainReader(rows, records, fixed, start, exercise is not None).chains()
    chains = {name: chain for name, chain in by_underlying.items() if isinstance(chain, Chain)}
    if wanted.pull and chains and start is None and not any(chain.start for chain in chains.values()):
        raise InputError("pull has nothing to pull towards; give --start (in Python, start=)")
    warnings = [*rows.warnings, *(doubt.worded() for doubt in (records.doubts if records else ()))]
    if strict and (warnings or rows.errors):
        raise InputError(next(iter([*map(str, rows.errors.values()), *warnings])))

    fitted = jobs.fit_all(list(chains.values()), wanted, pool, frames.is_pandas(given[0]), strict)
    outcomes = by_underlying | dict(zip(chains, fitted, strict=True))
    fits = {name or _NAMELESS: each for name, each in outcomes.items() if isinstance(each, Calibration)}
    failures = {name or _NAMELESS: each for name, each in outcomes.items() if isinstance(each, HocfastError)}
    if not fits:
        raise _nothing_fitted(failures, rows)
    errors = {name: str(error) for name, error in (*rows.errors.items(), *failures.items())}
    result = Calibrations(fits, errors)
    if report is not None:
        result.report(report)
    for fit in fits.values():
        warnings += [f"{fit.underlying}: {text}" if fit.underlying else text for text in fit._fit.warnings]
    for text in (*map(str, rows.errors.values()), *(f"{name}: {error}" for name, error in failures.items())):
        warn(text, NoFitWarning, stacklevel=2)
    doubts.warn(warnings)
    return result if len(outcomes) > 1 else fits.popitem()[1]


def _records(source: Any, how: Reading, today: datetime.date | None, needs_model: bool) -> Markets:
    if isinstance(source, Calibrations):
        source = {name: (fit.market, fit.model) for name, fit in source.items()}
    if isinstance(source, Market):
        source = [source]
    return markets.read(source, how.beside_the_book(), today, needs_model=needs_model)


def _nothing_fitted(failures: Mapping[str, HocfastError], rows: reading.Rows) -> HocfastError:
    """What went wrong in reading is often the cause, so it is said too."""
    causes = [str(error) if name == _NAMELESS else f"{name}: {error}" for name, error in failures.items()]
    causes = [*causes[:_FAILURES_SHOWN], *map(str, rows.errors.values()), *rows.warnings]
    return type(next(iter(failures.values())))(". ".join(causes[: 2 * _FAILURES_SHOWN]))

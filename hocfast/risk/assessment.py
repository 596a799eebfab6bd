"""Reading everything that a risk report needs, and then computing it."""

import dataclasses
import datetime
import hashlib
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hocfast.book import positions, results, revaluation
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, Labels
from hocfast.engine.pool import Pool
from hocfast.errors import InputError
from hocfast.pricing import Settings
from hocfast.risk import aggregation, currencies, profit, shock_tables, stress, tail
from hocfast.risk.report import Report, Source
from hocfast.risk.shocks import Shocks
from hocfast.tables import files, reader
from hocfast.tables.reading import Reading, column_names
from hocfast.version import __version__

_TERMS = ("id", "underlying", "type", "strike")


class Question(NamedTuple):
    by: str | Sequence[str]
    ladder: Mapping[str, Any] | None
    shocks: Any
    var: object


class Inputs(NamedTuple):
    book: Book
    by: dict[str, Any]
    kept: dict[str, Any]
    shocks: Shocks | None
    confidence: Fraction | None
    warnings: list[str]
    sources: list[Source]
    options: dict[str, Any]


def read(
    book: Any,
    market: Any,
    valuation_date: object,
    exercise: str,
    multiplier: float | None,
    reading: Reading,
    question: Question,
) -> Inputs:
    by = column_names("by", question.by) or ("underlying",)
    confidence = None if question.var is None else tail.level_of(question.var)
    has_scenarios = bool(question.ladder) or question.shocks is not None
    if confidence and not has_scenarios:
        raise InputError("the value at risk needs scenarios: give --shocks or --ladder (in Python, shocks=)")
    given = {"book": book, "market": market, "shocks": question.shocks}
    given = {role: _read_once(source, role) for role, source in given.items()}
    beside, today = reading.beside_the_book(), positions.date_of(valuation_date, market, reading)
    shocks = shock_tables.read(given["shocks"], question.ladder, today, beside) if has_scenarios else None
    copied = [
        name for name in by if name != "underlying"
    ]  # that one is taken as it was matched to the market
    with_groups = dataclasses.replace(reading, keep=(*reading.keep, *copied))
    loaded = positions.load(given["book"], given["market"], valuation_date, exercise, with_groups, multiplier)
    if shocks:
        stress.check_size(loaded, shocks, detailed=False)
    warnings = profit.warnings_of(loaded, shocks, reading.strict, "so each has its own total")
    warnings += tail.too_few(len(shocks.names), confidence) if shocks and confidence else []
    options = {
        "valuation date": loaded.valuation_date,
        "grouped by": ", ".join(by),
        "default exercise": exercise,
        "default multiplier": multiplier,
        "ladder": _assigned(question.ladder or {}),
        "strict": "yes" if reading.strict else "no",
        "columns": _assigned(reading.columns),
        **{
            name.replace("_", " "): getattr(reading, name)
            for name in ("decimal", "date_order", "encoding", "sheet")
        },
    }
    groups = results.kept_of(loaded, copied) | {"underlying": Labels(*loaded.underlyings)}
    sources = [_source(role, source) for role, source in given.items() if source is not None]
    kept = results.kept_of(loaded, reading.keep)
    return Inputs(
        loaded, {name: groups[name] for name in by}, kept, shocks, confidence, warnings, sources, options
    )


def assess(inputs: Inputs, settings: Settings, pool: Pool) -> Report:
    book = inputs.book
    priced = revaluation.columns_of(book, settings, pool)
    cash, statuses = aggregation.amounts(book, priced), priced["status"].codes
    money, has_price = currencies.of(book), statuses != ERROR
    of_priced = {name: np.where(has_price, amounts, 0.0) for name, amounts in cash.items()}
    scenarios = stress.run(book, inputs.shocks, settings, pool, detailed=False) if inputs.shocks else None
    stressed = None
    if scenarios and inputs.shocks:
        places = np.repeat(np.arange(len(money.values)), len(inputs.shocks.names))
        stressed = {"currency": Labels(money.values, places)} if len(money.values) > 1 else {}
        stressed |= scenarios.totals
    return Report(
        table=results.frame(aggregation.table(book, cash, statuses, inputs.by), None),
        positions=results.frame(_positions(inputs, priced, cash), None),
        stress=results.frame(stressed, None) if stressed else None,
        var=results.frame(tail.columns(scenarios, inputs.confidence), None)
        if scenarios and inputs.confidence
        else None,
        currencies=money.values,
        totals_of_priced=aggregation.totals(money, of_priced),
        failures=[(name, text) for name, text in scenarios.failures if _is_new(text, priced)]
        if scenarios
        else [],
        warnings=inputs.warnings,
        notes=book.notes,
        settings=_settings(inputs, settings),
        sources=inputs.sources,
    )


def _is_new(message: str, priced: Mapping[str, Any]) -> bool:
    """Whether a failure is a scenario's own, and not that of a row which has no price at all."""
    return message not in priced["message"].texts


def _positions(inputs: Inputs, priced: dict[str, Any], cash: Mapping[str, Any]) -> dict[str, Any]:
    book = inputs.book
    names = [*_TERMS, "expiry" if book.valuation_date else "maturity"]
    names += ["currency"] * any(book.currencies.values)
    terms = results.kept_of(dataclasses.replace(book, kept={}), names)
    results_only = {name: column for name, column in priced.items() if name not in ("id", "position_value")}
    columns = {**terms, "units": book.sizes, "spot": book.spots, "price": priced["price"], **cash}
    columns |= {"status": priced["status"]} | results_only
    columns["message"] = columns.pop("message")
    return results.beside(
        columns, {n: column for n, column in (inputs.by | inputs.kept).items() if n not in terms}
    )


def _settings(inputs: Inputs, settings: Settings) -> dict[str, str]:
    stated = {
        "hocfast version": __version__,
        "run at": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        **inputs.options,
        "value at risk level": inputs.confidence and f"{float(100 * inputs.confidence):g}%",
        "tolerance": settings.tol or "the default",
        "tolerance of the Greeks": settings.greek_tol,
        "scheme": settings.scheme,
        "solver": settings.solver,
    }
    return {name: str(value) for name, value in stated.items() if value}


def _assigned(values: Mapping[str, Any]) -> str:
    return "; ".join(f"{name}={value}" for name, value in values.items())


def _read_once(source: Any, role: str) -> Any:
    with reader.named(source, role):
        return files.read_whole(source) if reader.is_path(source) else source


def _source(role: str, source: Any) -> Source:
    if not isinstance(source, files.FileContents):
        return Source(role, f"a {type(source).__name__} in memory", None, None, None)
    name = "standard input" if source.path == "-" else Path(source.path).name
    return Source(
        role, name, len(source.data), hashlib.sha256(source.data).hexdigest(), os.path.realpath(source)
    )

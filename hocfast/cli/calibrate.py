"""The command `calibrate`."""

import os
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import hocfast
from hocfast import checks
from hocfast.cli import flags, runs, terminal

if TYPE_CHECKING:
    from hocfast.calibration.results import Calibration

_SOME_FITS_UNSOUND = 1


def calibrate(
    quotes: flags.Quotes,
    model: flags.Model = "heston",
    base_model: flags.BaseModel = None,
    mixing: flags.Mixing = None,
    market: flags.KnownMarket = None,
    valuation_date: flags.QuoteDate = None,
    exercise: flags.QuoteExercise = None,
    output: flags.MarketOutput = None,
    table: flags.QuoteTable = None,
    report: flags.FitReport = None,
    fix: flags.Fix = None,
    bounds: flags.Bounds = None,
    piecewise: flags.Piecewise = None,
    start: flags.Start = None,
    pull: flags.Pull = 0.0,
    tol: flags.Tol = None,
    threads: flags.FitThreads = None,
    scheduler: flags.Scheduler = None,
    strict: flags.FitStrict = False,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    column: flags.Column = None,
) -> None:
    """Fit a model to quotes, and write a market file.

    Exit 0: every fit is ok. Exit 1: a fit has another status, or some quotes have no fit. Exit 2: nothing was fitted.
    """
    given, began = dict(locals()), time.perf_counter()
    from hocfast.calibration import market_file, results, sources
    from hocfast.calibration.entry import NoFitWarning
    from hocfast.tables import writing

    _check_outputs(output, table, report, [*sources.listed(quotes), market, start])
    passed_on = {name: given[name] for name in given.keys() - {"output", "table", "scheduler", "column"}}
    columns = runs.assignments("--column", column, "FIELD=HEADER")
    with (
        runs.cluster(scheduler) as client,
        terminal.notes_shown(),
        terminal.progress_bar("Fitting") as progress,
        warnings.catch_warnings(record=True) as raised,
    ):
        warnings.simplefilter("always", hocfast.BookWarning)
        calibrated = hocfast.calibrate(**passed_on, columns=columns, client=client, progress=progress)
    fits = list(calibrated.values()) if isinstance(calibrated, results.Calibrations) else [calibrated]
    if output:
        market_file.write(fits, output)
    else:
        print(market_file.toml_text(fits), end="", flush=True)
    if table:
        writing.write(results.quotes_of(fits), table)
    for fit in fits:
        _show(fit)
    errors = [each.message for each in raised if each.category is NoFitWarning]
    for message in errors:
        terminal.say(f"error: {message}")
    for each in raised:
        if each.category is hocfast.BookWarning:
            terminal.say(f"warning: {each.message}")
    sound = sum(fit.status == "ok" for fit in fits)
    counts = {"ok": sound, "doubtful": len(fits) - sound, "with no fit": len(errors)}
    tally = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    terminal.say(f"Calibrated in {time.perf_counter() - began:.2f} s: {tally}.")
    raise typer.Exit(0 if sound == len(fits) + len(errors) else _SOME_FITS_UNSOUND)


def _check_outputs(
    output: Path | None, table: Path | None, page: Path | None, inputs: list[Path | None]
) -> None:
    from hocfast.calibration import market_file, report
    from hocfast.tables import writing

    taken = {os.path.realpath(path) for path in inputs if path}
    for path, formats in ((output, market_file.FORMATS), (table, writing.FORMATS), (page, report.FORMATS)):
        if path:
            writing.check(path, formats)
            if os.path.realpath(path) in taken:
                raise checks.refusal("the output", str(path), "a file that is not an input")


def _show(fit: "Calibration") -> None:
    from hocfast.calibration import summary

    values = [(name, f"{value} {error}") for name, value, error in summary.parameters(fit)]
    lines = [*values, *summary.facts(fit)]
    terminal.say(summary.title(fit))
    for name, text in lines:
        terminal.say(f"  {name:<{max(len(name) for name, _ in lines)}}  {text}")

"""The commands `price` and `scenarios`."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import hocfast
from hocfast import checks
from hocfast.cli import flags, terminal
from hocfast.errors import HocfastError
from hocfast.settings import EXTRAS

if TYPE_CHECKING:
    import polars as pl

_SOME_ROWS_UNSOUND = 1
_MESSAGES_SHOWN = 10
_CONNECT_SECONDS = 10
_PASSED_ON = (
    *("market", "valuation_date", "exercise", "tol", "threads", "scheme", "solver"),
    *("decimal", "date_order", "encoding", "sheet"),
)


def price(
    book: flags.Book,
    market: flags.Market = None,
    valuation_date: flags.ValuationDate = None,
    exercise: flags.Exercise = "european",
    output: flags.Output = None,
    extras: flags.Extras = None,
    tol: flags.Tol = None,
    threads: flags.Threads = None,
    scheme: flags.Scheme = "compact6",
    solver: flags.Solver = "auto",
    scheduler: flags.Scheduler = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    column: flags.Column = None,
) -> None:
    """Price a book, with Greeks and error estimates.

    Exit 0: every row is ok or expired. Exit 1: some are inexact or in error. Exit 2: nothing could be done.
    """
    given, start = dict(locals()), time.perf_counter()
    _check_outputs([output], None, [book, market])
    names = [name.strip() for listed in extras or () for name in listed.split(",") if name.strip()]
    with _arguments(given, "Pricing") as arguments:
        results = hocfast.revalue(book, extras=EXTRAS if names == ["all"] else names, **arguments)
    _deliver(results, output, on_terminal=results)
    _close(results, f"{_count(results.height, 'row')} in {time.perf_counter() - start:.2f} s")


def scenarios(
    book: flags.Book,
    ladder: flags.Ladder = None,
    shocks: flags.Shocks = None,
    output: flags.Output = None,
    totals: flags.Totals = None,
    heat_map: flags.HeatMap = None,
    market: flags.Market = None,
    valuation_date: flags.ValuationDate = None,
    exercise: flags.Exercise = "european",
    tol: flags.Tol = None,
    threads: flags.Threads = None,
    scheme: flags.Scheme = "compact6",
    solver: flags.Solver = "auto",
    scheduler: flags.Scheduler = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    column: flags.Column = None,
) -> None:
    """Revalue a book under a ladder or a file of shocks.

    -o or a pipe gets the P&L of each position in each scenario; a terminal gets the totals.
    """
    given, start = dict(locals()), time.perf_counter()
    from hocfast.tables import writing

    _check_outputs([output, totals], heat_map, [book, market, shocks])
    rungs = _assignments("--ladder", ladder, "FACTOR=SIZES")
    with _arguments(given, "Revaluing") as arguments:
        results = hocfast.scenarios(book, ladder=rungs, shocks=shocks, **arguments)
    _deliver(results.positions, output, on_terminal=results.totals)
    if totals:
        writing.write(results.totals, totals)
    if heat_map:
        results.heat_map(heat_map)
    count = results.totals.height
    if incomplete := results.totals["pnl"].null_count():
        terminal.say(
            f"Positions failed in {incomplete:,} of {_count(count, 'scenario')}, which have no total pnl."
        )
    done = f"{_count(count, 'scenario')} of {_count(results.positions.height // count, 'position')}"
    _close(results.positions, f"{done} in {time.perf_counter() - start:.2f} s")


@contextlib.contextmanager
def _arguments(given: dict[str, Any], title: str) -> Iterator[dict[str, Any]]:
    """The arguments that both library functions take, while the progress bar and the cluster are open."""
    columns = _assignments("--column", given["column"], "FIELD=HEADER")
    with (
        _cluster(given["scheduler"]) as client,
        terminal.notes_shown(),
        terminal.progress_bar(title) as progress,
    ):
        yield {name: given[name] for name in _PASSED_ON} | {
            "columns": columns,
            "client": client,
            "progress": progress,
        }


def _cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise HocfastError("--scheduler needs Dask: install hocfast with the extra [dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise HocfastError(f"there is no Dask scheduler at {address!r}: {error}") from None
    if not client.nthreads():
        terminal.say("The cluster has no workers yet; waiting for one.")
    return client


def _assignments(flag: str, items: list[str] | None, form: str) -> dict[str, str]:
    found = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not equals or name.strip() in found:
            raise checks.refusal(flag, item, f"{form}, once for each name")
        found[name.strip()] = value
    return found


def _check_outputs(tables: list[Path | None], picture: Path | None, inputs: list[Path | None]) -> None:
    from hocfast.risk import heatmap
    from hocfast.tables import writing

    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, [*tables, picture]):
        if path is picture:
            heatmap.check(path)
        writing.check(path, None if path is picture else writing.FORMATS)
        if os.path.realpath(path) in taken:
            raise checks.refusal("the output", str(path), "a file that is not an input or another output")
        taken.add(os.path.realpath(path))


def _deliver(results: "pl.DataFrame", output: Path | None, on_terminal: "pl.DataFrame") -> None:
    from hocfast.tables import writing

    if output:
        writing.write(results, output)
    elif sys.stdout.isatty():
        terminal.show(on_terminal)
    else:
        try:
            writing.write_csv(results, sys.stdout.buffer)
            sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again at exit
            if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
                raise HocfastError(f"the results were not written: {error.strerror}") from error


def _close(results: "pl.DataFrame", work: str) -> None:
    """Show the first messages and the summary, and end with the exit code."""
    from hocfast.book.results import STATUSES

    counts = dict(results["status"].value_counts().iter_rows())
    flawed = results.filter(results["message"].is_not_null()).unique(
        "message", keep="first", maintain_order=True
    )
    for row in flawed.sort("status", maintain_order=True).head(_MESSAGES_SHOWN).iter_rows(named=True):
        where = f" in scenario {row['scenario']}" if "scenario" in row else ""
        terminal.say(f"{row['status']}{where}: {row['message']}")
    if flawed.height > _MESSAGES_SHOWN:
        terminal.say(f"... and {flawed.height - _MESSAGES_SHOWN:,} more, in the results' message column.")
    tally = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if status in counts)
    terminal.say(f"{work}: {tally or 'nothing to price'}.")
    raise typer.Exit(_SOME_ROWS_UNSOUND if flawed.height else 0)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""What `price`, `scenarios` and `risk` do alike: take the shared flags, read, deliver and sum up."""

import contextlib
import dataclasses
import functools
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from hocfast import checks
from hocfast.cli import flags, terminal
from hocfast.errors import HocfastError
from hocfast.settings import EXTRAS, Settings, settings

if TYPE_CHECKING:
    import polars as pl

    from hocfast.book.positions import Book
    from hocfast.engine.pool import Pool
    from hocfast.tables.reading import Reading

_SOME_ROWS_UNSOUND = 1
_MESSAGES_SHOWN = 10
_CONNECT_SECONDS = 10


@dataclasses.dataclass
class Run:
    """The flags that every command on a book takes."""

    book: flags.Book
    market: flags.Market = None
    valuation_date: flags.ValuationDate = None
    exercise: flags.Exercise = "european"
    multiplier: flags.Multiplier = None
    keep: flags.Keep = None
    strict: flags.Strict = False
    tol: flags.Tol = None
    greek_tol: flags.GreekTol = None
    threads: flags.Threads = None
    scheme: flags.Scheme = "compact6"
    solver: flags.Solver = "auto"
    scheduler: flags.Scheduler = None
    decimal: flags.Decimal = None
    date_order: flags.DateOrder = None
    encoding: flags.Encoding = None
    sheet: flags.Sheet = None
    column: flags.Column = None

    def __post_init__(self) -> None:
        self._start = time.perf_counter()

    def settings(self, extras: list[str] | None = None) -> Settings:
        names = listed(extras)
        return settings(
            tol=self.tol,
            scheme=self.scheme,
            solver=self.solver,
            extras=EXTRAS if names == ["all"] else names,
            greek_tol=self.greek_tol,
        )

    def reading(self) -> "Reading":
        from hocfast.tables.reading import Reading

        columns = assignments("--column", self.column, "FIELD=HEADER")
        options = (self.decimal, self.date_order, self.encoding, self.sheet, columns)
        return Reading(*options, keep=listed(self.keep), strict=self.strict)

    def load(self) -> "Book":
        from hocfast.book import positions

        given = (self.book, self.market, self.valuation_date, self.exercise)
        return positions.load(*given, self.reading(), self.multiplier)

    @contextlib.contextmanager
    def pool(self, title: str) -> Iterator["Pool"]:
        """While the progress bar and the cluster are open."""
        from hocfast.engine.pool import Pool

        with cluster(self.scheduler) as client, terminal.progress_bar(title) as progress:
            yield Pool(self.threads, client, progress)

    def check_outputs(self, outputs: Sequence[Path | None], shocks: Path | None = None) -> None:
        """Refuse an output that would replace an input or another output."""
        inputs = [path for path in (self.book, self.market, shocks) if path]
        if sum(str(path) == "-" for path in inputs) > 1:
            raise checks.refusal("more than one input", "-", "standard input for only one of them")
        taken = set(map(os.path.realpath, inputs))
        for path in filter(None, outputs):
            if os.path.realpath(path) in taken:
                raise checks.refusal("the output", str(path), "a file that is not an input or another output")
            taken.add(os.path.realpath(path))

    def close(
        self,
        work: str,
        statuses: Mapping[str, int],
        messages: Sequence[str],
        warnings: Sequence[str],
        sound: bool = True,
    ) -> NoReturn:
        """Show the first messages, the warnings and the summary, and end with the exit code."""
        from hocfast.book.results import STATUSES

        for message in messages:
            terminal.say(message)
        for text in warnings:
            terminal.say(f"warning: {text}")
        tally = ", ".join(f"{statuses[status]:,} {status}" for status in STATUSES if statuses.get(status))
        terminal.say(f"{work} in {time.perf_counter() - self._start:.2f} s: {tally or 'nothing to price'}.")
        sound = sound and not statuses.get("inexact") and not statuses.get("error")
        raise typer.Exit(0 if sound else _SOME_ROWS_UNSOUND)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """A command with the flags of `Run`, which the function gets as its first argument, and then its own."""
    book, *shared = inspect.signature(Run).parameters.values()
    specific = list(inspect.signature(function).parameters.values())[1:]

    @functools.wraps(function)
    def with_flags(**given: Any) -> None:
        run = Run(**{flag.name: given.pop(flag.name) for flag in (book, *shared)})
        with terminal.notes_shown():
            function(run, **given)

    with_flags.__signature__ = inspect.Signature([book, *specific, *shared])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {flag.name: flag.annotation for flag in (book, *specific, *shared)}
    return with_flags


def listed(items: list[str] | None) -> list[str]:
    """The names in a flag that may be repeated, and may hold several with commas between."""
    return [name.strip() for item in items or () for name in item.split(",") if name.strip()]


def assignments(flag: str, items: list[str] | None, form: str) -> dict[str, str]:
    assigned = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not equals or name.strip() in assigned:
            raise checks.refusal(flag, item, f"{form}, once for each name")
        assigned[name.strip()] = value
    return assigned


def cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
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


def to_pipe(results: "pl.DataFrame") -> None:
    from hocfast.tables import writing

    try:
        writing.write_csv(results, sys.stdout.buffer)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again at exit
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
            raise HocfastError(f"the results were not written: {error.strerror}") from error


def statuses_of(results: "pl.DataFrame") -> dict[str, int]:
    return dict(results["status"].value_counts().iter_rows())


def messages_of(results: "pl.DataFrame") -> list[str]:
    """The first few, errors first."""
    flawed = results.filter(results["message"].is_not_null()).unique(
        "message", keep="first", maintain_order=True
    )
    lines = [
        f"{row['status']}{' in scenario ' + row['scenario'] if 'pnl_error_estimate' in row else ''}: {row['message']}"
        for row in flawed.sort("status", maintain_order=True).head(_MESSAGES_SHOWN).iter_rows(named=True)
    ]
    if flawed.height > _MESSAGES_SHOWN:
        lines.append(f"... and {flawed.height - _MESSAGES_SHOWN:,} more, in the results' message column.")
    return lines


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

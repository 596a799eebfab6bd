"""What a person sees: messages, the progress bar and tables. The user's text is never markup."""

import contextlib
import functools
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import polars as pl

_COMPILING = "Compiling kernels, only this once"
_MAX_TABLE_ROWS = 200
_NARROWEST_TEXT = 10
_LEAST_NEEDED = ("inexact", "errors", "pnl_of_priced", "error_estimate", "pnl_error_estimate", "positions")
_MOST_NEEDED_LAST = (
    *("implied_vol", "theta_per_year", "theta_per_day", "gamma", "cash_gamma", "vega", "vega_per_point"),
    *("price", "delta", "cash_delta"),
)
_TITLES = {
    "error_estimate": "±",
    "pnl_error_estimate": "±",
    "theta_per_year": "theta/yr",
    "theta_per_day": "theta/day",
    "vega_per_point": "vega/pt",
    "position_value": "value",
}


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    """Says each note once, though several files may give it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            say(f"Note: {text}")


@contextlib.contextmanager
def notes_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("hocfast"), _Notes()
    threshold = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(threshold)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """A function of the work done and the work in all, or None if standard error is no terminal.

    Either way, it says so when kernels must be compiled first.
    """
    from hocfast.engine.runtime import when_compiling

    if not sys.stderr.isatty():
        once = functools.cache(lambda: say(f"{_COMPILING}."))
        with when_compiling(lambda _: once()):
            yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        with when_compiling(lambda busy: bar.update(task, description=_COMPILING if busy else title)):
            yield lambda done, total: bar.update(task, completed=done, total=total)


def show(
    frame: "pl.DataFrame", totals: Sequence[Mapping[str, Any]] = (), stream: TextIO | None = None
) -> None:
    """Print a table, and under it the `totals`, which have some of its columns.

    Columns that do not fit are left out and named, since a cut number would mislead.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from hocfast.tables import styles

    console, head = Console(file=stream), frame.head(_MAX_TABLE_ROWS).to_dicts()
    rows = [*head, *totals]
    cells = {
        name: [printable(styles.text(name, row.get(name), frame.columns)) for row in rows]
        for name in frame.columns
        if name != "message"
    }
    widths = {name: max(map(cell_len, [_title(name), *column])) for name, column in cells.items()}
    hidden = _fit(widths, [name for name in cells if not frame[name].dtype.is_numeric()], console.width)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for name, width in widths.items():
        numeric = frame[name].dtype.is_numeric()
        table.add_column(
            Text(_title(name)), justify="right" if numeric else "left", overflow="fold", width=width
        )
    for number, row in enumerate(rows):
        style = {"error": "red", "inexact": "yellow"}.get(row.get("status", ""), "")
        texts = (Text(cells[name][number]) for name in widths)
        table.add_row(*texts, style=f"{style} bold" if number >= len(head) else style)
    console.print(table)
    if frame.height > len(head):
        say(f"These are the first {len(head)} of {frame.height:,} rows; -o FILE or a pipe gets them all.")
    if hidden:
        say(f"Not shown at this width: {', '.join(hidden)}.")


def _fit(widths: dict[str, int], texts: list[str], room: int) -> list[str]:
    """Drop the least needed columns, then wrap text, and only then drop Greeks. Return what was dropped."""
    hidden = []

    def excess() -> int:
        return sum(widths.values()) + len(widths) - 1 - room

    def drop(names: Iterable[str]) -> None:
        for name in names:
            if name in widths and excess() > 0:
                hidden.append(name)
                del widths[name]

    drop(
        [
            *_LEAST_NEEDED,
            *(name for name in reversed(widths) if name.startswith("d_") or name.endswith("_error")),
        ]
    )
    for name in sorted(texts, key=widths.__getitem__, reverse=True):
        widths[name] = min(widths[name], max(_NARROWEST_TEXT, widths[name] - excess()))
    drop(_MOST_NEEDED_LAST)
    if excess() + len(widths) - 1 <= 0:  # there is room for a wider gap
        widths |= {name: width + 1 for name, width in list(widths.items())[1:]}
    return hidden


def _title(name: str) -> str:
    return _TITLES.get(name) or printable(name)

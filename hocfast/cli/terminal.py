"""What a person sees: messages, the progress bar and tables. The user's text is never markup."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_MAX_TABLE_ROWS = 200


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Note: {record.getMessage()}")


@contextlib.contextmanager
def notes_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("hocfast"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """A function of the work done and the work in all, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def show(frame: "pl.DataFrame") -> None:
    """Print a table. Columns that do not fit are left out and named, since a cut number would mislead."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, head = Console(), frame.head(_MAX_TABLE_ROWS)
    cells = {
        name: [_cell(name, value) for value in head[name]] for name in frame.columns if name != "message"
    }
    widths = {name: max(map(cell_len, [_title(name), *column])) + 2 for name, column in cells.items()}
    spare = [name for name in _LEAST_NEEDED_FIRST if name in cells]
    hidden = []
    while sum(widths.values()) - 2 > console.width and spare:
        hidden.append(spare.pop(0))
        del widths[hidden[-1]], cells[hidden[-1]]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name in cells:
        numeric = frame[name].dtype.is_numeric()
        table.add_column(
            _title(name), justify="right" if numeric else "left", overflow="fold", no_wrap=numeric
        )
    for row, status in zip(zip(*cells.values(), strict=True), head["status"], strict=True):
        table.add_row(*map(Text, row), style={"error": "red", "inexact": "yellow"}.get(status))
    console.print(table)
    if frame.height > head.height:
        say(f"These are the first {head.height} of {frame.height:,} rows; -o FILE or a pipe gets them all.")
    if hidden:
        say(f"Not shown at this width: {', '.join(hidden)}.")


_LEAST_NEEDED_FIRST = (
    *("inexact", "errors", "pnl_of_priced"),
    *("theta_per_year", "gamma", "vega", "error_estimate", "pnl_error_estimate", "position_value", "delta"),
    *("d_rho", "d_sigma", "d_theta", "d_kappa", "d_dividend_yield", "d_rate"),
)


def _title(name: str) -> str:
    return {
        "error_estimate": "±",
        "pnl_error_estimate": "±",
        "theta_per_year": "theta/yr",
        "position_value": "value",
    }.get(name, name)


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if name.endswith("error_estimate"):
        return f"{value:.0e}" if value else "0"
    if name in ("position_value", "pnl", "pnl_of_priced"):
        return f"{value:z,.2f}"
    if name in ("price", "delta", "vega", "theta_per_year", "implied_vol") or name.startswith("d_"):
        return f"{value:z.4f}"
    return f"{value:z.5f}" if name == "gamma" else f"{value:g}"

"""What a study hands back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

Progress = Callable[[int, int], None]  # work done, and work in all


class Report(NamedTuple):
    """Tables and figures by the stems of their files. Drawing is put off, as it needs Matplotlib."""

    tables: "dict[str, pl.DataFrame]"
    figures: "dict[str, Callable[[], Figure]]"
    summary: "pl.DataFrame"


def table(columns: tuple[str, ...], rows: list[tuple[Any, ...]]) -> "pl.DataFrame":
    """NaN, the mark of an unstable solve, becomes an empty cell."""
    import polars as pl

    return pl.DataFrame(rows, schema=columns, orient="row").fill_nan(None)


def use_log_errors(axes: Any, label: str) -> None:
    """Give plotted errors a logarithmic axis, which Matplotlib cannot scale if every one of them is missing."""
    if not any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines):
        axes.update_datalim([(x, 1.0) for x in axes.lines[0].get_xdata()])
        axes.text(0.5, 0.6, "unstable", transform=axes.transAxes, ha="center")
    axes.set(yscale="log", ylabel=label)
    axes.grid(alpha=0.3)


def panels(rows: int, columns: int, width: float, height: float, **options: Any) -> "tuple[Figure, Any]":
    """A figure that needs no display, and its two-dimensional array of axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)

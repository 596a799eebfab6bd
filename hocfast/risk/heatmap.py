"""A picture of the scenario totals."""

import importlib.util
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.errors import HocfastError, InputError
from hocfast.risk import arrangement
from hocfast.tables import writing

_FORMATS = (".png", ".svg", ".pdf")
_MAX_TICKS = 25
_MAX_LABELLED_CELLS = 300


def check(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise checks.refusal(
            "the heat map's file", os.fspath(path), "a name that ends in " + ", ".join(_FORMATS)
        )
    if importlib.util.find_spec("matplotlib") is None:
        raise HocfastError("a heat map needs Matplotlib: install hocfast with the extra [plot]")
    writing.check(path, None)


def write(totals: Any, path: str | os.PathLike[str]) -> None:
    check(path)
    if np.isnan(totals["pnl_of_priced"].to_numpy()).all():
        raise InputError("there is no total to draw, as the book has several currencies; use hocfast risk")
    picture = draw(totals)
    with writing.atomically(path) as file:
        picture.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)


def draw(totals: Any) -> Any:
    """Totals that lack a position are hatched, and inexact ones dotted, so that neither passes for sound."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, Rectangle

    across, down, _ = laid_out = arrangement.of(totals)
    pnl = laid_out.cells(totals["pnl_of_priced"].to_numpy())
    reach = float(np.nanmax(np.abs(pnl))) or 1.0
    size = (min(15.0, 4.5 + 0.5 * len(across.labels)), min(10.0, 2.2 + 0.38 * len(down.labels)))
    picture = Figure(figsize=size, layout="constrained")
    plot = picture.subplots()
    image = plot.imshow(pnl, cmap="RdBu", vmin=-reach, vmax=reach, aspect="auto", origin="lower")
    picture.colorbar(image, label="P&L")
    plot.set_title("Total P&L by scenario")
    for axis, (title, labels, _) in ((plot.xaxis, across), (plot.yaxis, down)):
        step = math.ceil(len(labels) / _MAX_TICKS)
        axis.set_ticks(range(0, len(labels), step), labels[::step], fontsize=8, parse_math=False)
        axis.set_label_text(title)
    marks = {"error": ("///", "leaves out positions that failed"), "inexact": ("..", "has inexact positions")}
    statuses = totals["status"].to_list()
    for x, y, status in zip(across.places, down.places, statuses, strict=True):
        if status in marks:
            plot.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, hatch=marks[status][0], color="0.55", lw=0)
            )
        if pnl.size <= _MAX_LABELLED_CELLS and max(pnl.shape) <= 2 * _MAX_TICKS:
            colour = "white" if abs(pnl[y, x]) > 0.6 * reach else "black"
            plot.text(x, y, _short(pnl[y, x]), ha="center", va="center", fontsize=7, color=colour)
    keys = [
        Patch(fill=False, hatch=hatch, label=label)
        for name, (hatch, label) in marks.items()
        if name in statuses
    ]
    if keys:
        picture.legend(handles=keys, loc="outside lower center", ncols=2)
    return picture


def _short(amount: float) -> str:
    for scale, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= 0.9995 * scale:
            return f"{amount / scale:.3g}{suffix}"
    return f"{amount:.3g}"

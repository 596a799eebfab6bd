"""The grid map for several zoom strengths."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hocfast.studies.experiment import STRIKE, zoom_axis
from hocfast.studies.report import Report, panels, table

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

_CELLS = 160


def run(zetas: Sequence[float]) -> Report:
    x = np.arange(_CELLS + 1) / _CELLS
    nodes, ends = [], []
    for zeta in zetas:
        logs = zoom_axis(zeta, _CELLS).nodes
        spots, steps = STRIKE * np.exp(logs), np.diff(logs)
        nodes += [(zeta, place, spot) for place, spot in zip(x.tolist(), spots.tolist(), strict=True)]
        ends.append((zeta, float(spots[0]), float(spots[-1]), float(steps.max() / steps.min())))
    maps = table(("zeta", "x", "spot"), nodes)
    summary = table(("zeta", "lowest_spot", "highest_spot", "widest_by_narrowest_cell"), ends)
    return Report({"zoom": maps}, {"zoom": functools.partial(_draw, maps)}, summary)


def _draw(maps: "pl.DataFrame") -> "Figure":
    figure, [[axes]] = panels(1, 1, 6.0, 4.0)
    for (zeta,), line in maps.group_by("zeta", maintain_order=True):
        axes.plot(line["x"], line["spot"], label=f"ζ = {zeta:g}")
    axes.axhline(STRIKE, color="grey", linestyle=":", label="strike")
    axes.set(xlabel="grid coordinate x", ylabel="spot S = K exp φ(x)", title="The zoom at the strike")
    axes.legend()
    return figure

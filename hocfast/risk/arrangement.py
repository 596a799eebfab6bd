"""Laying the scenarios out as the cells of a heat map."""

import math
from typing import Any, NamedTuple

import numpy as np

from hocfast.risk.shocks import FACTORS
from hocfast.tables.columns import Positions

_TITLES = {
    "spot": "Spot shock",
    "vol": "Volatility shock (points)",
    "parallel_vol": "Parallel volatility shock (points)",
    "days": "Days forward",
}
_LONGEST_NAME = 40


class Axis(NamedTuple):
    title: str
    labels: list[str]
    places: Positions  # of each scenario


class Arrangement(NamedTuple):
    across: Axis
    down: Axis  # from the bottom up
    is_grid: bool

    def cells(self, values: Any) -> Any:
        """The scenarios' values by line and column."""
        cells = np.empty((len(self.down.labels), len(self.across.labels)), np.asarray(values).dtype)
        cells[self.down.places, self.across.places] = values
        return cells


def of(totals: Any) -> Arrangement:
    """The first factor across and the others down, if they fill their grid; otherwise one scenario a line."""
    count = len(totals)
    sizes = {name: totals[name].to_numpy() for name in totals.columns if name in FACTORS}
    varying = {name: column for name, column in sizes.items() if len(np.unique(column)) > 1}
    single = Axis("", [""], np.zeros(count, np.intp))
    if varying and not any(np.isnan(column).any() for column in sizes.values()):
        first, *others = varying
        across = _axis({first: varying[first]})
        down = _axis({name: varying[name] for name in others}) if others else single
        cells = set(zip(across.places, down.places, strict=True))
        if len(cells) == count == len(across.labels) * len(down.labels):
            return Arrangement(across, down, True)
    return Arrangement(single, Axis("Scenario", names_of(totals)[::-1], np.arange(count)[::-1]), False)


def names_of(totals: Any) -> list[str]:
    """Each scenario's name, and with it its shocks if that is only a number."""
    sizes = {name: totals[name].to_numpy().tolist() for name in totals.columns if name in FACTORS}
    names = [" ".join(name.split())[:_LONGEST_NAME] for name in totals["scenario"].to_list()]
    for row, name in enumerate(names):
        moved = {
            factor: column[row]
            for factor, column in sizes.items()
            if column[row] and not math.isnan(column[row])
        }
        if name == str(row + 1) and moved:
            names[row] = f"{name}: {_described(moved)}"
    return names


def _axis(sizes: dict[str, Any]) -> Axis:
    distinct, places = np.unique(np.column_stack(list(sizes.values())), axis=0, return_inverse=True)
    if len(sizes) > 1:
        labels = [_described(dict(zip(sizes, combination, strict=True))) for combination in distinct.tolist()]
        return Axis("Other shocks", labels, places.ravel())
    (factor,) = sizes
    title = _TITLES.get(factor, f"Shock to {factor}")
    return Axis(title, [_label(factor, size) for size in distinct[:, 0]], places.ravel())


def _described(sizes: dict[str, float]) -> str:
    return ", ".join(f"{factor} {_label(factor, size)}" for factor, size in sizes.items())


def _label(factor: str, size: float) -> str:
    if not size:
        return "0"
    if factor in ("spot", "vol", "parallel_vol"):
        return f"{100 * size:+.4g}{'%' if factor == 'spot' else ''}"
    return f"{1e4 * size:+.4g}bp" if factor in ("rate", "dividend_yield") else f"{size:.4g}"

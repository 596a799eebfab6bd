"""The leverage, drawn for the report."""

from typing import Any

import numpy as np

from hocfast.leverage import Leverage


def draw_leverage(leverage: Leverage, spot: float) -> Any:
    """A line for each slice, coloured by the time at which it ends."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import PowerNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.9, 3.8), layout="constrained")
    axes, colours = figure.subplots(), ScalarMappable(PowerNorm(0.5, 0.0, leverage.times[-1]), "viridis")
    for colour, row in zip(
        colours.cmap(colours.norm(np.array(leverage.times))), leverage.values, strict=True
    ):
        axes.plot(leverage.spots, row, color=colour, linewidth=1.1)
    axes.axvline(spot, color="0.6", linewidth=0.7, linestyle=":")
    axes.set(xlabel="spot", ylabel="leverage", ylim=(0.0, None))
    figure.colorbar(colours, ax=axes, label="until, years")
    return figure

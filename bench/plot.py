"""The work-precision plot."""

import contextlib
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.cases import TOLERANCES
from bench.ratios import cases_of, point
from bench.runs import Run

# Label, colour and marker. The colours stay apart for colour-blind readers.
_CONTENDERS = {
    "hocfast": ("hocfast (compact6)", "#0072B2", "o"),
    "v3": ("hocfast, scheme v3", "#56B4E9", "s"),
    "sd": ("hocfast, scheme sd", "#009E73", "v"),
    "adi": ("tuned ADI, no error estimate", "#E69F00", "D"),
    "quantlib": ("QuantLib, no error estimate", "#CC79A7", "^"),
}


def draw(run: Run, path: Path) -> None:
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    panels = figure.subplots(1, len(TOLERANCES), sharey=True)
    for panel, contract in zip(panels, TOLERANCES, strict=True):
        for contender in _CONTENDERS:
            _draw_curve(panel, run, contract, contender)
        panel.set(xscale="log", yscale="log", title=contract.title(), xlabel="Measured error / strike")
        panel.invert_xaxis()
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Milliseconds for one price")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _draw_curve(panel: Axes, run: Run, contract: str, contender: str) -> None:
    """A faint mark for each case and tolerance, and a line through the geometric means of whole tolerances."""
    label, colour, marker = _CONTENDERS[contender]
    cases, means = cases_of(contract), []
    for tolerance in TOLERANCES[contract]:
        points = []
        for case in cases:
            with contextlib.suppress(KeyError):  # not sampled, or unstable
                result = point(run, case, contender, tolerance)
                points.append((result["error"], 1e3 * result["seconds"]))
        if any(f"price[{case.point(contender, tolerance)}]" in run.results for case in cases):
            panel.scatter(*np.transpose(points), color=colour, marker=marker, s=14, alpha=0.3, linewidths=0)
            if len(points) == len(cases):
                means.append(np.exp(np.log(points).mean(axis=0)))
    panel.plot(*np.transpose(means), color=colour, marker=marker, linewidth=2, label=label)

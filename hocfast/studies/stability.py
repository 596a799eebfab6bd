"""The error of the paper's own time stepping, over the mesh ratio Δτ / h² and over h."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hocfast.studies.experiment import REFERENCE_CELLS, Experiment, errors, paper_case, step_count
from hocfast.studies.report import Progress, Report, panels, table, use_log_errors

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

RHOS = (0.0, -0.4)
CELLS = (5, 10, 20, 40, 80)
MESH_RATIOS = tuple(tenths / 10 for tenths in range(1, 11))

_COLUMNS = ("scheme", "rho", "zeta", "n", "h", "mesh_ratio", "steps", "l2", "linf", "time_l2")


def run(
    scheme: str,
    rhos: Sequence[float],
    zeta: float,
    solver: str,
    progress: Progress,
    cells: Sequence[int] = (*CELLS, REFERENCE_CELLS),
) -> Report:
    """The last of `cells` is the reference. `time_l2` is the distance from the limit of small steps."""
    import polars as pl

    work = {
        (n, ratio): n * n * step_count(n, ratio) for n, ratio in itertools.product(cells[:-1], MESH_RATIOS)
    }
    rows, done, total = [], 0, len(rhos) * sum(work.values())
    progress(0, 100)
    for rho in rhos:
        case = paper_case(scheme, rho, zeta)
        reference = Experiment(case, cells[-1], solver).exact_in_time(1, smoothing=False)
        for n in cells[:-1]:
            experiment = Experiment(case, n, solver)
            limit = experiment.exact_in_time(1, smoothing=False)
            for ratio in MESH_RATIOS:
                solution = experiment.stepped(1, smoothing=False, mesh_ratio=ratio)
                sizes = *errors(solution, reference), errors(solution, limit).l2
                rows.append((scheme, rho, zeta, n, 1 / n, ratio, step_count(n, ratio), *sizes))
                done += work[n, ratio]
                progress(100 * done // total, 100)
    measured = table(_COLUMNS, rows)
    summary = measured.group_by("rho", "h", maintain_order=True).agg(
        least_l2=pl.min("l2"), most_l2=pl.max("l2"), most_time_l2=pl.max("time_l2")
    )
    draw = functools.partial(_draw, measured, f"Stability of {scheme}: Heston put, ζ = {zeta:g}")
    return Report({"stability": measured}, {"stability": draw}, summary)


def _draw(measured: "pl.DataFrame", title: str) -> "Figure":
    by_rho = measured.partition_by("rho", maintain_order=True)
    figure, grid = panels(1, len(by_rho), 4.0 * len(by_rho) + 2.5, 4.0, sharey=True)
    for axes, rows in zip(grid.flat, by_rho, strict=True):
        for index, line in enumerate(rows.partition_by("h", maintain_order=True)):
            label = f"h = {line['h'][0]:g}"
            axes.plot(line["mesh_ratio"], line["l2"], "-o", color=f"C{index}", markersize=4, label=label)
            axes.plot(line["mesh_ratio"], line["time_l2"], ":", color=f"C{index}")
        axes.plot([], [], ":", color="grey", label="time error alone")
        use_log_errors(axes, "relative l² error")
        axes.set(xlabel="mesh ratio Δτ / h²", title=f"ρ = {rows['rho'][0]:g}")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(title)
    return figure

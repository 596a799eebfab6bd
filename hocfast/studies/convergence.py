"""Errors against each scheme's own solution on the reference grid, and the orders fitted to them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from hocfast.studies.experiment import (
    REFERENCE_CELLS,
    ZETAS,
    Case,
    Errors,
    Experiment,
    errors,
    fitted_order,
    paper_case,
)
from hocfast.studies.report import Progress, Report, panels, table, use_log_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CELLS = (10, 20, 40, 80, 160)

_KEYS = ("scheme", "rho", "power", "zeta", "smoothing")
_NORMS = ("relative l² error", "maximum error")
_STYLES = {"v1": "-v", "v2": "-^", "v3": "-o", "v4": "-D", "sd": ":s", "compact6": "--x"}


class Selection(NamedTuple):
    """Every combination is run."""

    schemes: Sequence[str] = ("v3", "sd", "compact6")
    rhos: Sequence[float] = (0.0, -0.1, -0.4)
    powers: Sequence[int] = (1, 2, 3)
    zetas: Sequence[float] = ZETAS
    smoothing: bool = False  # `compact6` always smooths: that is part of the scheme


class Curve(NamedTuple):
    scheme: str
    rho: float
    power: int
    zeta: float
    smoothing: bool
    errors: dict[int, Errors]  # by the number of cells in x

    def orders(self, without_last: bool = False) -> list[float]:
        """In l² and in the maximum norm."""
        cells = list(self.errors)[: -1 if without_last else None]
        return [fitted_order(cells, [self.errors[n][norm] for n in cells]) for norm in range(2)]


def run(
    selection: Selection, solver: str, progress: Progress, cells: Sequence[int] = (*CELLS, REFERENCE_CELLS)
) -> Report:
    """The last of `cells` is the reference."""
    cases = list(
        itertools.starmap(paper_case, itertools.product(selection.schemes, selection.rhos, selection.zetas))
    )
    solves, total = itertools.count(1), len(cases) * len(selection.powers) * len(cells)
    progress(0, total)
    curves = []
    for case in cases:
        curves += _measure(case, selection, solver, cells, lambda: progress(next(solves), total))
    points = [(*curve[:5], n, *error) for curve in curves for n, error in curve.errors.items()]
    fits = [(*curve[:5], *curve.orders(), *curve.orders(without_last=True)) for curve in curves]
    orders = table(
        (*_KEYS, "l2_order", "linf_order", "l2_order_without_last", "linf_order_without_last"), fits
    )
    figures: dict[str, Callable[[], Figure]] = {
        "convergence": functools.partial(_draw_all, curves, selection)
    }
    for rho, power in itertools.product(selection.rhos, selection.powers):
        figures[f"convergence_rho{rho:g}_power{power}"] = functools.partial(
            _draw_one, curves, selection, rho, power
        )
    tables = {"convergence": table((*_KEYS, "n", "l2", "linf"), points), "convergence_orders": orders}
    return Report(tables, figures, orders.select(*_KEYS, "l2_order", "linf_order"))


def _measure(
    case: Case, selection: Selection, solver: str, cells: Sequence[int], solved: Callable[[], None]
) -> list[Curve]:
    """One curve for each power. The powers share a grid's factorisation."""
    smoothing = selection.smoothing or case.scheme == "compact6"
    solutions = {}
    for n in cells:
        experiment = Experiment(case, n, solver)
        for power in selection.powers:
            solutions[power, n] = experiment.exact_in_time(power, smoothing)
            solved()
    curves = []
    for power in selection.powers:
        by_cells = {n: errors(solutions[power, n], solutions[power, cells[-1]]) for n in cells[:-1]}
        curves.append(Curve(case.scheme, case.rho, power, case.zeta, smoothing, by_cells))
    return curves


def _draw_all(curves: list[Curve], selection: Selection) -> "Figure":
    rows, columns = len(selection.powers), len(selection.rhos)
    figure, grid = panels(rows, columns, 3.2 * columns + 2.8, 2.6 * rows + 1.2, sharey=True)
    for axes, (power, rho) in zip(
        grid.flat, itertools.product(selection.powers, selection.rhos), strict=True
    ):
        drawn = _plot(axes, curves, selection, rho, power, 0)
        axes.set_title(f"ρ = {rho:g}, p = {power}")
        axes.label_outer()
    figure.legend(axes.lines, map(_name, drawn), loc="outside right center")
    return figure


def _draw_one(curves: list[Curve], selection: Selection, rho: float, power: int) -> "Figure":
    figure, grid = panels(1, 2, 11.0, 4.2)
    for norm, axes in enumerate(grid.flat):
        drawn = _plot(axes, curves, selection, rho, power, norm)
    labels = [f"{_name(curve)}: {', '.join(f'{order:.2f}' for order in curve.orders())}" for curve in drawn]
    labels = [label.replace("nan, nan", "unstable") for label in labels]
    columns = 1 + len(labels) // 16
    figure.legend(
        axes.lines, labels, loc="outside right center", title="fitted orders: l², maximum", ncols=columns
    )
    figure.suptitle(f"Heston put, ρ = {rho:g}, power {power}")
    return figure


def _plot(
    axes: Any, curves: list[Curve], selection: Selection, rho: float, power: int, norm: int
) -> list[Curve]:
    drawn = [curve for curve in curves if (curve.rho, curve.power) == (rho, power)]
    for curve in drawn:
        one_zeta = len(selection.zetas) == 1
        colour = selection.schemes.index(curve.scheme) if one_zeta else selection.zetas.index(curve.zeta)
        sizes = [error[norm] for error in curve.errors.values()]
        axes.plot(
            list(curve.errors), sizes, _STYLES[curve.scheme], color=f"C{colour}", markersize=4, linewidth=1.2
        )
    use_log_errors(axes, _NORMS[norm])
    axes.set(xscale="log", xlabel="cells in x, n = 1/h")
    axes.set_xticks(list(curve.errors), map(str, curve.errors))
    axes.minorticks_off()
    return drawn


def _name(curve: Curve) -> str:
    return f"{curve.scheme}, ζ = {curve.zeta:g}" + (", smoothed" if curve.smoothing else "")

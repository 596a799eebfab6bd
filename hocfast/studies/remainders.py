"""The second-order term that each version drops, estimated from a solution of the standard scheme."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hocfast.arrays import Floats
from hocfast.errors import SolverError
from hocfast.studies.experiment import SIGMA, Case, Experiment, paper_equation
from hocfast.studies.report import Progress, Report, panels, table
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.schemes.paper import remainder_factors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CELLS = (20, 40, 80, 160)  # the paper does not name its grid, and the norms depend on it
DROPPED = {1: "xxxx", 2: "yyyy", 3: "xxxy", 4: "xyyy"}

_CENTRAL = {0: (0, 0, 1, 0, 0), 1: (0, -0.5, 0, 0.5, 0), 3: (-0.5, 1, 0, -1, 0.5), 4: (1, -4, 6, -4, 1)}
_INNER = slice(2, -2)  # the nodes at which five-point differences fit


def run(
    rho: float, zeta: float, power: int, solver: str, progress: Progress, cells: Sequence[int] = CELLS
) -> Report:
    """The norms on every grid, and the terms themselves on the last."""
    norms = []
    for done, n in enumerate(cells):
        progress(done, len(cells))
        experiment = Experiment(Case("sd", rho, zeta), n, solver)
        solution = experiment.exact_in_time(power, smoothing=False)
        if np.isnan(solution).any():
            raise SolverError("the standard scheme is not stable for these parameters")
        x, y, terms = remainder_terms(experiment.mesh, rho, solution)
        for version, term in terms.items():
            l2, linf = float(np.linalg.norm(term)) / n, float(np.abs(term).max())
            norms.append((f"v{version}", f"u_{DROPPED[version]}", n, l2, linf))
    progress(len(cells), len(cells))
    summary = table(("scheme", "derivative", "n", "l2", "linf"), norms).sort("scheme", "n")
    columns = [column.ravel().tolist() for column in (*np.meshgrid(x, y, indexing="ij"), *terms.values())]
    values = table(("x", "y", *(f"v{version}" for version in terms)), list(zip(*columns, strict=True)))
    title = f"Remainder terms over h²: ρ = {rho:g}, ζ = {zeta:g}, p = {power}, h = 1/{cells[-1]}"
    draw = functools.partial(_draw, x, y, terms, title)
    return Report({"remainders": summary, "remainder_terms": values}, {"remainders": draw}, summary)


def remainder_terms(mesh: Mesh, rho: float, solution: Floats) -> tuple[Floats, Floats, dict[int, Floats]]:
    """The paper's x and y at the inner nodes, and there each version's remainder without its factor h²."""
    axis, variances = mesh.axis, mesh.variances
    patches = np.lib.stride_tricks.sliding_window_view(solution, (5, 5))
    terms = {}
    for version, axes in DROPPED.items():
        in_x, in_y = axes.count("x"), axes.count("y")
        differences = np.einsum("ijkl,k,l->ij", patches, _CENTRAL[in_x], _CENTRAL[in_y])
        derivative = differences / (axis.step**in_x * (variances[1] - variances[0]) ** in_y)
        factors = remainder_factors(version, axis, variances, paper_equation(rho))
        terms[version] = factors[_INNER, _INNER] * derivative / axis.step**2
    return np.linspace(0, 1, len(solution))[_INNER], variances[_INNER] / SIGMA, terms


def _draw(x: Floats, y: Floats, terms: dict[int, Floats], title: str) -> "Figure":
    from matplotlib.colors import LogNorm

    figure, grid = panels(2, 2, 8.0, 6.0)
    largest = max(float(np.abs(term).max()) for term in terms.values())
    scale = LogNorm(1e-8 * largest, largest)
    for axes, (version, term) in zip(grid.flat, terms.items(), strict=True):
        image = axes.pcolormesh(x, y, np.maximum(np.abs(term), 1e-8 * largest).T, norm=scale)
        norm = np.linalg.norm(term) * (x[1] - x[0])
        axes.set(xlabel="x", ylabel="y = variance / σ")
        axes.set_title(f"Version {version} ($u_{{{DROPPED[version]}}}$): l² norm {norm:.1e}")
    figure.colorbar(image, ax=grid, label="absolute value")
    figure.suptitle(title)
    return figure

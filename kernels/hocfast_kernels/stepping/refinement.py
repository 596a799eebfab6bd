"""The first refinements of `compact6` in one call, for a problem without events.

It runs the functions that the stepper and the error control run. On small grids the Python between those would be
half of the time, and would hold the GIL.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import terminal_values
from hocfast_kernels.grid.clusters import clusters_of, mesh_of
from hocfast_kernels.grid.domain import domain_of
from hocfast_kernels.grid.sizes import error_rule, first_size, next_size
from hocfast_kernels.jit import kernel, merged
from hocfast_kernels.linalg import linear
from hocfast_kernels.linalg.band import Band, band_storage
from hocfast_kernels.problem import ErrorRule, Mesh, Problem, Window, rebates
from hocfast_kernels.readout.solution import GridSolution, estimate_errors
from hocfast_kernels.schemes.compact6 import assemble
from hocfast_kernels.schemes.weights import VARIANCE_SPREAD
from hocfast_kernels.stepping import krylov
from hocfast_kernels.stepping.crank_nicolson import State


@merged
def _solve(problem: Problem, mesh: Mesh, time_tol: float, scratch: Floats) -> tuple[GridSolution, int, float]:
    """The sheet, the number of vectors and their error. That is NaN if the solve does not fit or is not sound."""
    (length, equation, _, _), (lower, upper) = problem.intervals[0], mesh.edges
    band, nothing = Band(mesh.size.lines, mesh.size.width, 2, VARIANCE_SPREAD), np.empty(0)
    values = terminal_values(problem.frame.payoff, mesh.axis, band.width, 0.0, math.nan, True)
    slopes, split = np.empty(len(values)), krylov.scratch_size(len(values))
    sheet = GridSolution(mesh.axis, mesh.variances, mesh.bend, values, slopes, nothing, np.empty(band.lines))
    if split + band_storage(band) > len(scratch):
        return sheet, 0, math.nan
    shift, storage = length / krylov.SHIFTS_PER_INTERVAL, scratch[split:]
    mass, stiffness = assemble(mesh.axis.nodes, mesh.variances, mesh.bend, equation, lower, upper)
    linear.factorise(band, mass, stiffness, shift, storage, slopes)
    offsets, diagonals = linear.diagonals(mass)
    factors = linear.Factors(band, storage, offsets[:0], offsets, diagonals)
    if not linear.solve_error(factors, slopes) <= linear.LARGEST_SOLVE_ERROR:
        return sheet, 0, math.nan
    state, fewest = State(values, slopes, nothing, nothing, nothing), krylov.fewest_vectors(1, time_tol)
    pins = rebates(problem, mesh)
    count, error = krylov.evolve(factors, shift, state, pins, length, time_tol, fewest, scratch[:split])
    return sheet, count, error if error <= time_tol and math.isfinite(values.sum()) else math.nan


@kernel
def refine(
    problem: Problem, window: Window, tol: float, time_tol: float, scratch: Floats
) -> tuple[GridSolution, Mesh, Mesh, tuple[int, int], ErrorRule, float]:
    """Refine until the estimate is within `tol`, or a grid is unsound or too large for `scratch`.

    Returns the last sheet, the last two meshes and their numbers of vectors, the trust in their difference, and the
    estimate over `tol`. That is NaN if there were no two grids to compare.
    """
    clusters = clusters_of(domain_of(problem, window), tol)
    coarse = fine = mesh = mesh_of(clusters, first_size(clusters))
    nothing, counts, trust, excess = np.empty(0), (0, 0), ErrorRule(0.0, 0.0, 0.0), math.nan
    sheet = GridSolution(mesh.axis, nothing, 0.0, nothing, nothing, nothing, nothing)
    while True:
        finer, count, error = _solve(problem, mesh, time_tol, scratch)
        if error != error:
            break
        if len(sheet.values):
            trust = error_rule(clusters, fine.size, mesh.size)
            excess = estimate_errors(finer, sheet, problem.frame.payoff, window, trust, error) / tol
        sheet, coarse, fine, counts = finer, fine, mesh, (counts[1], count)
        size = next_size(clusters, fine.size, excess, count)
        if excess <= 1.0 or size.lines == fine.size.lines:
            break
        mesh = mesh_of(clusters, size)
    return sheet, coarse, fine, counts, trust, excess

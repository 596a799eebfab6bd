"""M and K of any scheme. The solvers, the stepper and the read-out know no more of a scheme than this."""

from hocfast_kernels.arrays import Csr
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import COMPACT6, Method
from hocfast_kernels.jit import either, helper
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.problem import Problem, equation_of
from hocfast_kernels.schemes import compact6, levered, paper
from hocfast_kernels.schemes.equation import Equation
from hocfast_kernels.schemes.weights import VARIANCE_SPREAD


@either
def band_of(scheme: int, spot_nodes: int, variance_nodes: int) -> Band:
    if scheme == COMPACT6:
        return Band(spot_nodes, variance_nodes, 2, VARIANCE_SPREAD)
    return Band(spot_nodes, variance_nodes, 1, paper.GHOST_SPREAD)


@helper
def assemble(method: Method, mesh: Mesh, equation: Equation) -> tuple[Csr, Csr]:
    """M and K, with M's pattern inside K's, and the same patterns for every equation."""
    axis, variances, (lower, upper) = mesh.axis, mesh.variances, mesh.edges
    parallel = len(axis.nodes) * len(variances) >= method.parallel_nodes
    if method.scheme == COMPACT6 and parallel:
        return compact6.assemble_in_parallel(axis.nodes, variances, mesh.bend, equation, lower, upper)
    if method.scheme == COMPACT6:
        return compact6.assemble(axis.nodes, variances, mesh.bend, equation, lower, upper)
    if parallel:
        return paper.assemble_in_parallel(method.scheme, axis, variances, equation, lower, upper)
    return paper.assemble(method.scheme, axis, variances, equation, lower, upper)


@helper
def assemble_interval(
    method: Method, mesh: Mesh, problem: Problem, variant: int, number: int
) -> tuple[Csr, Csr]:
    equation = equation_of(problem, variant, number)
    if len(problem.leverage):
        return levered.assemble(mesh, equation, problem.leverage, problem.intervals[variant, number].slice)
    return assemble(method, mesh, equation)

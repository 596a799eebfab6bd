"""The matrices of one interval, and their factors."""

from typing import NamedTuple

from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import Method
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import helper, lean
from hocfast_kernels.layers import Layer
from hocfast_kernels.linalg.linear import Factors, empty_factors, factorise
from hocfast_kernels.linalg.sparse import diagonals, transposed
from hocfast_kernels.problem import STEPPED
from hocfast_kernels.schemes.assembly import assemble_interval, band_of
from hocfast_kernels.stepping.implicit import System
from hocfast_kernels.stepping.jumps import jumps_of, no_jumps
from hocfast_kernels.stepping.tangents import differences_of
from hocfast_kernels.work import factor_work


class Matrices(NamedTuple):
    mass: Csr
    stiffness: Csr
    system: System
    shift: Floats  # one number: that of the present factors


@helper
def factors_for(mesh: Mesh, method: Method, scratch: Floats) -> Factors:
    return empty_factors(band_of(method.scheme, len(mesh.axis.nodes), len(mesh.variances)), method, scratch)


@helper
def matrices_of(
    layer: Layer, number: int, method: Method, factors: Factors, forward: bool, time_tol: float
) -> Matrices:
    """Those of one interval, not yet factorised."""
    problem, mesh, columns = layer.problem, layer.mesh, len(layer.columns)
    mass, stiffness = assemble_interval(method, mesh, problem, 0, number)
    if forward:
        mass, stiffness = transposed(mass), transposed(stiffness)
    differences = mass
    if problem.marched > 1:
        differences = differences_of(problem, number, mesh, method, mass, stiffness, forward)
    offsets, weights = diagonals(mass)
    jumps = jumps_of(problem, number, mesh, columns, time_tol) if problem.jumps == STEPPED else no_jumps()
    return Matrices(mass, stiffness, System(factors, offsets, weights, differences, jumps), zeros(1))


@lean
def has_factors(matrices: Matrices, method: Method, shift: float, leeway: float) -> bool:
    """Factorise, unless the present shift is within a ratio `leeway` of this one."""
    if shift / leeway <= matrices.shift[0] <= shift * leeway:
        return True
    matrices.shift[0], band = shift, matrices.system.factors.band
    method.spent += factor_work(
        band.spot_nodes, band.variance_nodes, len(matrices.system.jumps.iteration) > 0
    )
    return factorise(matrices.system.factors, matrices.mass, matrices.stiffness, shift, method)

"""The default scheme: sixth-order compact in x, seven points in variance."""

from hocfast.pde import runtime
from hocfast.pde.schemes.protocol import Ladder, Stage
from hocfast_kernels.arrays import Csr
from hocfast_kernels.grid import sizes
from hocfast_kernels.grid.clusters import clusters_of, mesh_of
from hocfast_kernels.grid.domain import domain_of
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.problem import ErrorRule, Mesh, Problem, Size, Window
from hocfast_kernels.schemes import compact6
from hocfast_kernels.schemes.equation import Equation
from hocfast_kernels.schemes.weights import VARIANCE_SPREAD


class Compact6Ladder:
    def __init__(self, problem: Problem, window: Window, tol: float) -> None:
        self._clusters = clusters_of(domain_of(problem, window), tol)

    def first(self) -> Size:
        return sizes.first_size(self._clusters)

    def after(self, size: Size, excess: float, solves: int) -> Size | None:
        larger = sizes.next_size(self._clusters, size, excess, solves)
        return None if larger == size else larger

    def mesh(self, size: Size) -> Mesh:
        return mesh_of(self._clusters, size)

    def trust(self, coarse: Size, fine: Size) -> ErrorRule:
        return sizes.error_rule(self._clusters, coarse, fine)


class Compact6:
    smooths_kinks = True

    def ladder(self, problem: Problem, window: Window, tol: float) -> Ladder:
        return Compact6Ladder(problem, window, tol)

    def band(self, lines: int, width: int) -> Band:
        return Band(lines, width, 2, VARIANCE_SPREAD)

    def assemble(self, mesh: Mesh, equation: Equation) -> tuple[Csr, Csr]:
        parallel = runtime.runs_in_parallel(mesh.size.lines * mesh.size.width)
        assemble = compact6.assemble_in_parallel if parallel else compact6.assemble
        return assemble(mesh.axis.nodes, mesh.variances, mesh.bend, equation, *mesh.edges)

    def damped_start(self, step: float, count: int) -> list[Stage]:
        """Four implicit Euler half steps, which share the Crank-Nicolson factorisation."""
        damped = min(count, 2)
        return [Stage(step / 2, 2 * damped, count - damped, 0)]

    def instability(self, cause: str) -> str:
        return f"no grid gave a stable solve for these parameters: {cause}"

"""The default scheme: sixth-order compact in x, seven points in variance."""

from hocfast.pde import runtime
from hocfast.pde.ladder import Compact6Ladder
from hocfast.pde.problem import Problem
from hocfast.pde.scheme import Ladder, Mesh, Stage, Window
from hocfast_kernels import compact6
from hocfast_kernels.arrays import Csr
from hocfast_kernels.band import Band
from hocfast_kernels.equation import Equation
from hocfast_kernels.weights import VARIANCE_SPREAD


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

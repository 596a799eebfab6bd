"""The schemes of Düring, Fournié and Heuer: Versions 1 to 4, and the standard scheme as version 0."""

from dataclasses import dataclass

from hocfast.pde import runtime
from hocfast.pde.schemes.paper_sizes import PaperLadder, instability, scheme_name
from hocfast.pde.schemes.protocol import Ladder, Stage
from hocfast_kernels.arrays import Csr
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.problem import Mesh, Problem, Window
from hocfast_kernels.schemes import paper
from hocfast_kernels.schemes.equation import Equation


@dataclass(frozen=True)
class PaperScheme:
    version: int
    smooths_kinks = True  # the paper does not, and its kink then costs second order wherever the strike lies

    def ladder(self, problem: Problem, window: Window, tol: float) -> Ladder:
        return PaperLadder(self.version, problem, window, tol)

    def band(self, lines: int, width: int) -> Band:
        return Band(lines, width, 1, paper.GHOST_SPREAD)

    def assemble(self, mesh: Mesh, equation: Equation) -> tuple[Csr, Csr]:
        parallel = runtime.runs_in_parallel(mesh.size.lines * mesh.size.width)
        assemble = paper.assemble_in_parallel if parallel else paper.assemble
        return assemble(self.version, mesh.axis, mesh.variances, equation, *mesh.edges)

    def damped_start(self, step: float, count: int) -> list[Stage]:
        """The first step is four implicit Euler quarter steps, on a factorisation of their own."""
        return [Stage(step / 4, 4, 0, 0), Stage(step / 2, 0, count - 1, 0)][:count]

    def instability(self, cause: str) -> str:
        return instability(self.version, cause)


PAPER_SCHEMES = {scheme_name(version): PaperScheme(version) for version in (1, 2, 3, 4, 0)}

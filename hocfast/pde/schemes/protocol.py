"""What a scheme provides. Solvers, stepping, events and read-out know no more about it than this."""

from typing import NamedTuple, Protocol

from hocfast_kernels.arrays import Csr
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.problem import ErrorRule, Mesh, Problem, Size, Window
from hocfast_kernels.schemes.equation import Equation


class Stage(NamedTuple):
    """Steps on one factorisation of M + shift K: implicit Euler, then Crank-Nicolson, then TR-BDF2."""

    shift: float
    before: int
    middle: int
    after: int


class Ladder(Protocol):
    """The grids on which one problem is solved, from coarse to fine."""

    def first(self) -> Size: ...

    def after(self, size: Size, excess: float, solves: int) -> Size | None:
        """The next size, or None at the work limit.

        `excess` is the estimate over the tolerance, NaN where unknown, and `solves` is how many `size` took.
        """

    def mesh(self, size: Size) -> Mesh: ...

    def trust(self, coarse: Size, fine: Size) -> ErrorRule: ...


class Scheme(Protocol):
    @property
    def smooths_kinks(self) -> bool: ...

    def ladder(self, problem: Problem, window: Window, tol: float) -> Ladder: ...

    def band(self, lines: int, width: int) -> Band: ...

    def assemble(self, mesh: Mesh, equation: Equation) -> tuple[Csr, Csr]:
        """M and K, with M's pattern inside K's, and the same patterns for every equation."""

    def damped_start(self, step: float, count: int) -> list[Stage]:
        """`count` steps from values that have a kink."""

    def instability(self, cause: str) -> str:
        """What to tell the user when no grid gives a stable solve."""

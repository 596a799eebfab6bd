"""What a scheme provides. Solvers, stepping, events and read-out know no more about it than this."""

from typing import NamedTuple, Protocol

from hocfast.pde.problem import Problem
from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.axis import Axis
from hocfast_kernels.band import Band
from hocfast_kernels.equation import Equation


class Window(NamedTuple):
    """The ranges of x and of the variance in which prices are read."""

    x_low: float
    x_high: float
    v_low: float
    v_high: float


class Size(NamedTuple):
    lines: int  # nodes in x
    width: int  # nodes in variance
    steps: int  # over the whole life; 0 takes their limit, by Krylov's method
    depth: float  # the domain is left with a probability of about exp(-depth)


class Mesh(NamedTuple):
    size: Size
    axis: Axis
    variances: Floats
    bend: float  # see `hocfast_kernels.axis.bent`
    edges: tuple[int, int]  # the conditions at the lower and the upper end of x


class Stage(NamedTuple):
    """Steps on one factorisation of M + shift K: implicit Euler, then Crank-Nicolson, then TR-BDF2."""

    shift: float
    before: int
    middle: int
    after: int


class Trust(NamedTuple):
    """How differences between two grids turn into an estimate of the finer one's error."""

    per_difference: float
    carried: float  # the estimate falls to no less than this share of the last one
    radius: float  # of the neighbourhood over which differences are taken, as a share of all lines


class Ladder(Protocol):
    """The grids on which one problem is solved, from coarse to fine."""

    def first(self) -> Size: ...

    def after(self, size: Size, excess: float) -> Size | None:
        """The next size, or None at the work limit. `excess` is estimate over tolerance, NaN where unknown."""

    def mesh(self, size: Size) -> Mesh: ...

    def trust(self, coarse: Size, fine: Size) -> Trust: ...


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

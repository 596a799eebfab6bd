"""The paper's problem: a power put under Heston, on its zoomed grid with n x 2n cells of side h = 1 / n."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hocfast.arrays import Floats
from hocfast.engine.method import SCHEME_CODES
from hocfast.settings import settings
from hocfast.studies.system import System, UnstableSolveError, matrices_of
from hocfast_kernels.columns import COLUMN
from hocfast_kernels.driver import inspection
from hocfast_kernels.events.payoff import Payoff
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.schemes.assembly import band_of
from hocfast_kernels.schemes.equation import PINNED, Equation
from hocfast_kernels.stepping.krylov import Goal
from hocfast_kernels.stepping.stages import damped_start

KAPPA, THETA, SIGMA, RATE, STRIKE, MATURITY = 1.1, 0.15, 0.1, math.log(1.05), 100.0, 0.25
LOWEST_VARIANCE, HIGHEST_VARIANCE, HIGHEST_SPOT = 0.05, 0.25, 200.0
ZETAS = (2.5, 5.0, 7.5, 10.0)
REFERENCE_CELLS = 320
STRIKE_PLACE = 0.5 + 0.5 / REFERENCE_CELLS  # x_K: in the middle of a cell of the reference grid

_NO_ZOOM = 1e-9  # the zoom's limit is the linear map
_TIME_TOLERANCE = 1e-12  # of Krylov's method, against the largest initial value


class Case(NamedTuple):
    """What the matrices depend on, apart from the grid's size."""

    scheme: str
    rho: float
    zeta: float
    linear: bool = False  # no zoom, between the two ends that zeta gives


def paper_case(scheme: str, rho: float, zeta: float) -> Case:
    """The paper compares its schemes with the standard one on the linear map."""
    return Case(scheme, rho, zeta, linear=scheme == "sd")


class Errors(NamedTuple):
    l2: float  # relative
    linf: float  # absolute, in the paper's u = exp(r τ) V / K


def zoom_axis(zeta: float, cells: int, linear: bool = False) -> Axis:
    """ln(S / K) = sinh(c2 x + c1 (1 - x)) / ζ, or the linear map between the same two ends."""
    high = math.log(HIGHEST_SPOT / STRIKE)
    low = math.sinh(STRIKE_PLACE / (STRIKE_PLACE - 1) * math.asinh(zeta * high)) / zeta
    strength = _NO_ZOOM if linear else zeta
    span = math.asinh(strength * high) - math.asinh(strength * low)
    return inspection.axis_of(np.array([[0.0, 1 / strength, 1 / span]]), low, high, cells + 1)


def paper_mesh(case: Case, cells: int) -> Mesh:
    """`compact6` gets every second variance node, which brings its cost down to that of the others."""
    variances = np.linspace(
        LOWEST_VARIANCE, HIGHEST_VARIANCE, cells * (1 if case.scheme == "compact6" else 2) + 1
    )
    return Mesh(0, zoom_axis(case.zeta, cells, case.linear), variances, 0.0, (PINNED, PINNED))


def paper_equation(rho: float) -> Equation:
    """For u = exp(r τ) V / K, which has the carry r and no discounting."""
    return Equation(KAPPA, THETA, SIGMA, rho, 0.0, 0.5, RATE, 0.0, 0.0, 0.0)


class Experiment:
    """One case on one grid. Solutions are arrays (x nodes, variance nodes), all NaN where unstable."""

    def __init__(self, case: Case, cells: int, solver: str) -> None:
        self.mesh, self._scheme = paper_mesh(case, cells), SCHEME_CODES[case.scheme]
        self._shape, chosen = (
            (cells + 1, len(self.mesh.variances)),
            settings(scheme=case.scheme, solver=solver),
        )
        matrices = matrices_of(self.mesh, paper_equation(case.rho), chosen)
        self._system = System(*matrices, band_of(self._scheme, *self._shape), chosen)

    def exact_in_time(self, power: int, smoothing: bool, shift: float = MATURITY / 25) -> Floats:
        """The limit of small time steps, by Krylov's method on the factors of M + shift K."""
        values = self._start(power, smoothing)
        tolerance = _TIME_TOLERANCE * float(values.max())
        try:
            values, error = self._system.evolve(
                values, shift, Goal(MATURITY, tolerance, 16, math.inf, False, MATURITY)
            )
        except UnstableSolveError:
            error = math.inf
        return self._finish(values, power, error <= 100 * tolerance)

    def stepped(self, power: int, smoothing: bool, mesh_ratio: float) -> Floats:
        """By the scheme's start-up steps and Crank-Nicolson, with Δτ / h² as near `mesh_ratio` as fits."""
        values, count = self._start(power, smoothing), step_count(self._shape[0] - 1, mesh_ratio)
        try:
            for stage in damped_start(self._scheme, MATURITY / count, count):
                if stage.before + stage.middle:
                    values = self._system.step(values, stage)
        except UnstableSolveError:
            return self._finish(values, power, False)
        return self._finish(values, power, True)

    def _start(self, power: int, smoothing: bool) -> Floats:
        line = inspection.payoff_line(
            Payoff(-1.0, float(power), False), self.mesh.axis, np.zeros(1, COLUMN), smoothing
        )
        return np.repeat(line, self._shape[1])[np.newaxis]

    def _finish(self, values: Floats, power: int, solved: bool) -> Floats:
        bounded = np.abs(values).max() <= 1.0  # no put pays more
        return values.reshape(self._shape) * (STRIKE ** (power - 1) if solved and bounded else math.nan)


def step_count(cells: int, mesh_ratio: float) -> int:
    return max(round(MATURITY * cells**2 / mesh_ratio), 1)


def errors(solution: Floats, reference: Floats) -> Errors:
    """Over the nodes of the solution's grid, all of which the reference's holds."""
    stride = (len(reference) - 1) // (len(solution) - 1)
    shared = reference[::stride, ::stride]
    return Errors(
        float(np.linalg.norm(solution - shared) / np.linalg.norm(shared)),
        float(np.abs(solution - shared).max()),
    )


def fitted_order(cells: Sequence[int], sizes: Sequence[float]) -> float:
    """The slope of the least-squares line through the errors, on logarithmic axes; NaN if one is missing."""
    if not np.all(np.asarray(sizes) > 0):
        return math.nan
    return -float(np.polyfit(np.log(cells), np.log(sizes), 1)[0])

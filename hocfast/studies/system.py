"""One equation on one grid, stepped by hand: for the paper's studies, benchmarks and tests."""

import math
from collections.abc import Callable

import numpy as np

from hocfast.engine import runtime
from hocfast.engine.method import methods_of
from hocfast.engine.runtime import Result
from hocfast.errors import SolverError
from hocfast.settings import Settings
from hocfast_kernels.arrays import Csr, Floats, Records
from hocfast_kernels.columns import COLUMN, SLOPES, VALUES
from hocfast_kernels.driver import inspection
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.schemes.equation import Equation
from hocfast_kernels.stepping import implicit
from hocfast_kernels.stepping.crank_nicolson import Stage
from hocfast_kernels.stepping.krylov import Goal


class UnstableSolveError(SolverError):
    """This grid gives no usable solution, though another may."""


class System:
    """M and K, factorised again whenever the shift changes. Values are arrays [column, node], and no end is pinned."""

    def __init__(self, mass: Csr, stiffness: Csr, band: Band, settings: Settings) -> None:
        self._matrices, self._band, self._methods = (mass, stiffness), band, methods_of(settings)
        self._shift = math.nan
        self._system: implicit.System | None = None

    def factors(self, shift: float) -> implicit.System:
        if self._system is None:
            self._system = self.call(inspection.system_of, self._band, self._matrices[0])
        if shift != self._shift:
            self._shift = math.nan
            if not self.call(inspection.factorise_system, self._system, *self._matrices, shift):
                raise UnstableSolveError("the factors do not recover a known vector")
            self._shift = shift
        return self._system

    def call(self, kernel: Callable[..., Result], *arguments: object) -> Result:
        """Call a kernel that takes the methods first."""
        return runtime.call(self._methods, lambda methods, _: kernel(methods, *arguments))

    def step(self, values: Floats, stage: Stage) -> Floats:
        system, (columns, fields) = self.factors(stage.shift), _columns_and_fields(values)
        self.call(inspection.step_columns, system, stage, columns, fields)
        return fields[VALUES]  # type: ignore[no-any-return]

    def evolve(self, values: Floats, shift: float, goal: Goal) -> tuple[Floats, float]:
        """The values by Krylov's method, and the estimate of their error."""
        system, (columns, fields) = self.factors(shift), _columns_and_fields(values)
        error = self.call(inspection.evolve_columns, system, shift, columns, fields, goal)
        return fields[VALUES], error


def _columns_and_fields(values: Floats) -> tuple[Records, Floats]:
    columns, fields = np.zeros(len(values), COLUMN), np.zeros((SLOPES + 1, *values.shape))
    columns["lower_pin"] = columns["upper_pin"] = math.nan
    fields[VALUES] = values
    return columns, fields


def matrices_of(mesh: Mesh, equation: Equation, settings: Settings) -> tuple[Csr, Csr]:
    """M and K."""
    return runtime.call(
        methods_of(settings), lambda methods, _: inspection.matrices_of(methods, mesh, equation)
    )

"""One equation on one grid, stepped by hand: for the paper's studies, benchmarks and tests."""

import math
from collections.abc import Callable

import numpy as np

from hocfast.errors import SolverError
from hocfast.pde import pardiso, runtime
from hocfast.pde.method import methods_of
from hocfast.pde.runtime import Result
from hocfast.settings import Settings
from hocfast_kernels.arrays import EMPTY, Csr, Floats, Records
from hocfast_kernels.columns import COLUMN, SLOPES, VALUES
from hocfast_kernels.driver import inspection
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.stepping import implicit
from hocfast_kernels.stepping.crank_nicolson import Stage
from hocfast_kernels.stepping.krylov import Goal


class UnstableSolveError(SolverError):
    """This grid gives no usable solution, though another may."""


class System:
    """M and K, factorised again whenever the shift changes. Values are arrays [column, node], and no end is pinned."""

    def __init__(self, mass: Csr, stiffness: Csr, band: Band, settings: Settings) -> None:
        self._matrices, self._band, self._methods = (mass, stiffness), band, methods_of(settings)
        self._shift, self._storage = math.nan, EMPTY

    def factors(self, shift: float) -> implicit.System:
        if shift != self._shift:
            self._shift, given = math.nan, (self._methods, self._band, *self._matrices, shift, self._storage)
            self._system, sound = runtime.call(inspection.system_of, *given)
            self._storage, self._handle = (
                self._system.factors.storage,
                runtime.sparse_handle(),
            )  # the call points into it
            if not sound:
                raise UnstableSolveError("the factors do not recover a known vector")
            self._shift = shift
        return self._system

    def call(self, kernel: Callable[..., Result], *arguments: object) -> Result:
        """Call a kernel that solves with the present factors."""
        if self._system.factors.call[0]:
            pardiso.hold_to_one_thread()
        return runtime.call(kernel, *arguments)

    def step(self, values: Floats, stage: Stage) -> Floats:
        system, (columns, fields) = self.factors(stage.shift), _columns_and_fields(values)
        self.call(inspection.step_columns, system, self._methods, stage, columns, fields)
        return fields[VALUES]  # type: ignore[no-any-return]

    def evolve(self, values: Floats, shift: float, goal: Goal) -> tuple[Floats, float]:
        """The values by Krylov's method, and the estimate of their error."""
        system, (columns, fields) = self.factors(shift), _columns_and_fields(values)
        error = self.call(inspection.evolve_columns, system, self._methods, shift, columns, fields, goal)
        return fields[VALUES], error


def _columns_and_fields(values: Floats) -> tuple[Records, Floats]:
    columns, fields = np.zeros(len(values), COLUMN), np.zeros((SLOPES + 1, *values.shape))
    columns["lower_pin"] = columns["upper_pin"] = math.nan
    fields[VALUES] = values
    return columns, fields

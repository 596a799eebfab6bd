"""The stages of one solve, taken apart. No other benchmark reaches into the engine like this."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from bench.cases import find
from hocfast.pde import batches, control, pardiso
from hocfast.pde.system import System
from hocfast.pricing import checked_terms, own_row
from hocfast.settings import settings
from hocfast_kernels.linalg import linear
from hocfast_kernels.linalg.band import band_storage

SHIFT = 0.025  # half of a time step


class Stages:
    """One European's matrices on a fixed grid. Each method returns a call to time."""

    def __init__(self, scheme: str, lines: int, width: int) -> None:
        case = find("european/hout2-365d")  # mild enough for `v3` on a grid of any shape
        terms = checked_terms(case.options[1], case.model, case.market)
        task = next(batches.tasks(terms, own_row(terms), settings(scheme=scheme), "european"))
        ladder = control.ladder_of(task)
        mesh = ladder.mesh(control.fixed_size(ladder, lines, width, None))
        self._equation = task.problem.intervals[0].equation
        self.band = task.scheme.band(lines, width)
        self.assemble = functools.partial(task.scheme.assemble, mesh, self._equation)
        self.mass, self.stiffness = self.assemble()

    def _system(self, solver: str) -> System:
        return System(lambda _: (self.mass, self.stiffness), self.band, solver)

    def analysis(self) -> Callable[[], object]:
        """PARDISO's first factorisation on a grid, which analyses the pattern as well."""

        def call() -> None:
            pardiso.release()
            self.factorisation("pardiso")()

        return call

    def factorisation(self, solver: str) -> Callable[[], object]:
        """As the engine does it: with the solve that checks the factors."""
        system, shifts = self._system(solver), itertools.cycle((SHIFT, 1.01 * SHIFT))

        def call() -> None:
            with system.session():
                system.factors(self._equation, next(shifts))

        return call

    def solves(self, solver: str, count: int) -> Callable[[], object]:
        system, side = self._system(solver), np.ones(self.band.lines * self.band.width)
        with system.session():
            factors, _ = system.factors(self._equation, SHIFT)

        def call() -> None:
            with system.session():
                for _ in range(count):
                    linear.solve_error(factors, side)

        return call

    def band_lu(self) -> functools.partial[None]:
        """The compiled kernel alone, which also forms M + shift K from the two CSR matrices."""
        storage, row_sums = np.empty(band_storage(self.band)), np.empty(self.band.lines * self.band.width)
        return functools.partial(
            linear.factorise, self.band, self.mass, self.stiffness, SHIFT, storage, row_sums
        )

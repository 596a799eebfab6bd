"""The stages of one solve, taken apart. No other benchmark reaches into the engine like this."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from bench.cases import find
from hocfast.engine.grids import FixedGrid
from hocfast.engine.method import SCHEME_CODES
from hocfast.pricing import checked_terms
from hocfast.settings import Grid, settings
from hocfast.studies.system import System, matrices_of
from hocfast_kernels.arrays import Csr, Floats, Records
from hocfast_kernels.jit import kernel
from hocfast_kernels.linalg.band import Band, band_storage, factorise_band
from hocfast_kernels.linalg.linear import Factors, solve
from hocfast_kernels.linalg.machine import pointer
from hocfast_kernels.schemes.assembly import band_of

SHIFT = 0.025  # half of a time step


@kernel
def _factorise(
    band: Band, mass: Csr, stiffness: Csr, shift: float, storage: Floats, row_sums: Floats
) -> None:
    factorise_band(band, mass, stiffness, shift, storage, row_sums)


@kernel
def _solve(methods: Records, factors: Factors, sides: Floats, out: Floats) -> None:
    solve(factors, pointer(sides), pointer(out), len(sides), methods[0])


class Stages:
    """One European's matrices on a fixed grid. Each method returns a call to time."""

    def __init__(self, scheme: str, spot_nodes: int, variance_nodes: int) -> None:
        case = find("european/hout2-365d")  # mild enough for `v3` on a grid of any shape
        option, grid = case.options[1], Grid(spot_nodes=spot_nodes, variance_nodes=variance_nodes)
        self._settings, x = settings(scheme=scheme, grid=grid), math.log(case.market.spot / option.strike)
        fixed = FixedGrid(
            checked_terms(option, case.model, case.market), self._settings, 1e-5, (x, x), case.model.v0
        )
        self.band = band_of(SCHEME_CODES[scheme], spot_nodes, variance_nodes)
        self.assemble = functools.partial(matrices_of, fixed.mesh, fixed.equation, self._settings)
        self.mass, self.stiffness = self.assemble()

    def _system(self, solver: str) -> System:
        return System(self.mass, self.stiffness, self.band, self._settings._replace(solver=solver))

    def analysis(self) -> Callable[[], object]:
        """PARDISO's first factorisation on a grid, which analyses the pattern as well."""
        return lambda: self.factorisation("pardiso")()

    def factorisation(self, solver: str) -> Callable[[], object]:
        """As the engine does it: with the solve that checks the factors."""
        system, shifts = self._system(solver), itertools.cycle((SHIFT, 1.01 * SHIFT))
        return lambda: system.factors(next(shifts))

    def solves(self, solver: str, count: int) -> Callable[[], object]:
        system, (side, out) = self._system(solver), np.ones((2, 1, len(self.mass.indptr) - 1))

        def call() -> None:
            for _ in range(count):
                system.call(_solve, system.factors(SHIFT).factors, side, out)

        return call

    def band_lu(self) -> functools.partial[None]:
        """The compiled kernel alone, which also forms M + shift K from the two CSR matrices."""
        storage, row_sums = np.empty(band_storage(self.band)), np.empty(len(self.mass.indptr) - 1)
        return functools.partial(_factorise, self.band, self.mass, self.stiffness, SHIFT, storage, row_sums)

"""Fast European prices with their gradients, for the search to follow."""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.calibration import pde_prices
from hocfast.calibration.least_squares import Precision
from hocfast.calibration.parameters import Space
from hocfast.calibration.smiles import Smiles
from hocfast.engine.formulas import fourier_places, fourier_time_values
from hocfast.market import Market
from hocfast.market.snapshot import snapshot_of
from hocfast.models import PARAMETERS, Heston
from hocfast.tables.parsing.parameters import names_of

_FOURIER_TOL = 1e-6  # the kernel's bounds are cautious, and its errors are some 30 times smaller
_BUMP = 1e-3
_CONSTANT_PLACES = {
    "v0": fourier_places.V0,
    "jump_intensity": fourier_places.INTENSITY,
    "jump_mean": fourier_places.JUMP_MEAN,
    "jump_vol": fourier_places.JUMP_VOL,
}


class Pricer(Protocol):
    """European time values on the forwards, in the units of `Smiles`. A model needs nothing else to be fitted."""

    precision: Precision  # to which a search can follow it
    is_exact: bool  # or else the PDE corrects it, as it does for Americans

    def __call__(self, point: Floats, smiles: Smiles) -> tuple[Floats, Callable[[], Floats]]:
        """The values, and a call that gives their derivatives, (coordinates, quotes)."""


class FourierPricer:
    precision, is_exact = Precision(share=1e-6, noise=1e-7), True

    def __init__(self, space: Space) -> None:
        self._space = space
        changes = {time for value in space.fixed.values() for time in curves.changes(value)}
        starts = sorted({0.0, *changes, *(each.start for each in space.coordinates)})
        self._starts = np.array(starts)
        size = fourier_places.FIRST_PERIOD + fourier_places.PER_PERIOD * len(starts)
        # The kernel's parameters are those that are fixed, plus the free ones times this matrix.
        self._fixed, self._spread = np.zeros(size), np.zeros((len(space), size))
        for period, start in enumerate(starts):
            first = fourier_places.FIRST_PERIOD + fourier_places.PER_PERIOD * period
            places = _CONSTANT_PLACES | {name: first + offset for offset, name in enumerate(PARAMETERS)}
            for name, value in space.fixed.items():
                self._fixed[places[name]] = curves.value_at(value, start)
            for number, each in enumerate(space.coordinates):
                if each.start <= start < each.end:
                    self._spread[number, places[each.name]] = 1.0

    def __call__(self, point: Floats, smiles: Smiles) -> tuple[Floats, Callable[[], Floats]]:
        numbers, by_point = self._space.numbers(point)
        parameters = self._fixed + numbers @ self._spread
        # An integral that is cut short still leads the search, and the PDE has the last word.
        values_and_slopes, _ = fourier_time_values(
            parameters, self._starts, smiles.expiries, smiles.firsts, smiles.log_strikes, _FOURIER_TOL
        )
        return values_and_slopes[0], lambda: (by_point[:, None] * self._spread) @ values_and_slopes[1:]


class GridPricer:
    """For any model that the PDE prices, on a small grid. Derivatives are differences on the same grids."""

    precision, is_exact = Precision(share=2e-4, noise=1e-5), False

    def __init__(self, space: Space) -> None:
        self._space = space

    def __call__(self, point: Floats, smiles: Smiles) -> tuple[Floats, Callable[[], Floats]]:
        snapshot = snapshot_of(self._space.model(point), Market(spot=1.0, rate=0.0))
        values, plans = pde_prices.rough_values(smiles, snapshot)

        @functools.cache
        def derivatives() -> Floats:
            slopes = np.empty((len(point), len(smiles)))
            bumps = np.where(point + _BUMP > self._space.highs, -_BUMP, _BUMP)
            for number, moved in enumerate(point + np.diag(bumps)):
                bumped, _ = pde_prices.rough_values(
                    smiles, snapshot.with_numbers(self._space.keyed(moved)), like=plans
                )
                slopes[number] = (bumped - values) / bumps[number]
            return slopes

        return values, derivatives


def pricer_for(space: Space) -> Pricer:
    model = space.model_class
    affine = (model.drift_power, model.diffusion_power) == (Heston.drift_power, Heston.diffusion_power)
    in_the_kernel = set(names_of(model)) <= {*_CONSTANT_PLACES, *PARAMETERS}
    in_the_kernel &= not any(curves.changes(space.fixed.get(name, 0.0)) for name in _CONSTANT_PLACES)
    return FourierPricer(space) if affine and in_the_kernel else GridPricer(space)

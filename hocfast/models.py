"""Stochastic volatility models."""

import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

from hocfast import checks, curves
from hocfast.curves import Piecewise


@dataclass(frozen=True, kw_only=True)
class Model:
    """dv = kappa v^a (theta - v) dt + sigma v^b dW, with correlation rho to the spot.

    A subclass sets the exponents a (`drift_power`) and b (`diffusion_power`). `v0` and `theta` are variances.
    """

    v0: float
    kappa: float | Piecewise
    theta: float | Piecewise
    sigma: float | Piecewise
    rho: float | Piecewise

    drift_power: ClassVar[float]
    diffusion_power: ClassVar[float]
    parameters: ClassVar[tuple[str, ...]] = (
        "kappa",
        "theta",
        "sigma",
        "rho",
    )  # the fields beside the state v0
    scales_with_strike: ClassVar[bool] = True  # doubling spot and strike doubles a vanilla's price

    def __post_init__(self) -> None:
        for field in ("drift_power", "diffusion_power"):
            checks.number(field, getattr(self, field, None))
        object.__setattr__(self, "v0", checks.number("v0", self.v0))
        for field in self.parameters:
            value = getattr(self, field)
            if isinstance(value, Piecewise):
                checks.numbers(field, value.values, field)
            else:
                object.__setattr__(self, field, checks.number(field, value))

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        """Whether E[S^power] is known to be finite at `maturity`. Power calls are refused where it is not."""
        return power <= 1


class Heston(Model):
    """dv = kappa (theta - v) dt + sigma sqrt(v) dW."""

    drift_power = 0.0
    diffusion_power = 0.5

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        # E[S^p] = exp(A + B v0), with B' = p (p - 1) / 2 - (kappa - p rho sigma) B + sigma² B² / 2.
        source, loading = power * (power - 1) / 2, 0.0
        for length, kappa, _, sigma, rho in reversed(periods(self, maturity)):
            loading = _riccati(loading, source, power * rho * sigma - kappa, sigma**2 / 2, length)
            if math.isinf(loading):
                return False
        return True


class GarchDiffusion(Model):
    """dv = kappa (theta - v) dt + sigma v dW."""

    drift_power = 0.0
    diffusion_power = 1.0

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        # Lions and Musiela (2007): lognormal volatility needs rho < -sqrt((p - 1) / p).
        bound = -math.sqrt((power - 1) / power)
        return power <= 1 or all(sigma == 0 or rho < bound for *_, sigma, rho in periods(self, maturity))


class ThreeHalves(Model):
    """dv = kappa v (theta - v) dt + sigma v^(3/2) dW."""

    drift_power = 1.0
    diffusion_power = 1.5

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        # The transform is real only while the square root in its Kummer parameters is.
        return power <= 1 or all(
            kappa - power * rho * sigma + sigma**2 / 2 >= sigma * math.sqrt(power * (power - 1))
            for _, kappa, _, sigma, rho in periods(self, maturity)
        )


PARAMETERS = Model.parameters  # those that every model has
MODELS: dict[str, type[Model]] = {
    "heston": Heston,
    "garch_diffusion": GarchDiffusion,
    "three_halves": ThreeHalves,
}


def periods(model: Model, maturity: float) -> list[tuple[float, float, float, float, float]]:
    """(length, kappa, theta, sigma, rho) for each stretch of constant parameters, in calendar order."""
    terms = (model.kappa, model.theta, model.sigma, model.rho)
    times = sorted(
        {0.0, maturity} | {time for term in terms for time in curves.changes(term) if time < maturity}
    )
    found = []
    for start, end in itertools.pairwise(times):
        kappa, theta, sigma, rho = (curves.value_at(term, start) for term in terms)
        found.append((end - start, kappa, theta, sigma, rho))
    return found


def _riccati(start: float, constant: float, linear: float, square: float, time: float) -> float:
    """B(time) for B' = constant + linear B + square B², or infinity if it explodes before."""
    discriminant = linear**2 - 4 * square * constant
    half_root = math.sqrt(abs(discriminant)) / 2
    if discriminant < 0:
        angle = half_root * time
        if angle >= math.pi:
            return math.inf
        even, odd = math.cos(angle), math.sin(angle) / half_root
    else:
        even, odd = 1.0, math.tanh(half_root * time) / half_root if half_root else time
    denominator = even - (linear / 2 + square * start) * odd
    if denominator <= 0:
        return math.inf
    return (start * even + (constant + linear * start / 2) * odd) / denominator

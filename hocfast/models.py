"""Stochastic volatility models."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from hocfast import checks, curves
from hocfast.curves import Piecewise
from hocfast.errors import UnsupportedError
from hocfast.leverage import Leverage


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
JUMP_PARAMETERS = ("jump_intensity", "jump_mean", "jump_vol")


@dataclass(frozen=True)
class Bates(Model):
    """Heston's model, in which the spot also jumps by a share J, `jump_intensity` times a year on average.

    ln(1 + J) is normal with the mean `jump_mean` and the deviation `jump_vol`. The drift is compensated.
    """

    v0: float
    kappa: float | Piecewise
    theta: float | Piecewise
    sigma: float | Piecewise
    rho: float | Piecewise
    jump_intensity: float | Piecewise
    jump_mean: float | Piecewise
    jump_vol: float | Piecewise

    drift_power = 0.0
    diffusion_power = 0.5
    parameters = (*PARAMETERS, *JUMP_PARAMETERS)

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        # Lognormal jumps have every moment.
        twin = Heston(v0=self.v0, kappa=self.kappa, theta=self.theta, sigma=self.sigma, rho=self.rho)
        return twin.moment_is_finite(power, maturity)


@dataclass(frozen=True)
class LocalStochastic(Model):
    """The variance of `base`, with the spot's volatility L(t, S) sqrt(v). It shows the base's parameters too."""

    base: Model
    leverage: Leverage
    v0: float = dataclasses.field(init=False, repr=False, compare=False)
    kappa: float | Piecewise = dataclasses.field(init=False, repr=False, compare=False)
    theta: float | Piecewise = dataclasses.field(init=False, repr=False, compare=False)
    sigma: float | Piecewise = dataclasses.field(init=False, repr=False, compare=False)
    rho: float | Piecewise = dataclasses.field(init=False, repr=False, compare=False)

    scales_with_strike = False

    def __post_init__(self) -> None:
        if not isinstance(self.base, Model):
            raise checks.refusal("base", self.base, "a hocfast.Model, such as Heston")
        if isinstance(self.base, Bates | LocalStochastic):
            raise UnsupportedError(
                f"a LocalStochastic model over {type(self.base).__name__} is not supported; "
                "its base is a diffusion, such as Heston"
            )
        if not isinstance(self.leverage, Leverage):
            raise checks.refusal("leverage", self.leverage, "a hocfast.Leverage")
        for name in ("v0", *PARAMETERS, "drift_power", "diffusion_power"):
            object.__setattr__(self, name, getattr(self.base, name))

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        # At worst the leverage is always at its highest, except where a negative correlation helps.
        least, most = (extreme(map(extreme, self.leverage.values)) for extreme in (min, max))
        worst = dataclasses.replace(
            self.base,
            kappa=_mapped(self.kappa, lambda kappa: min(kappa * most ** (-2 * self.drift_power), 1e4)),
            sigma=_mapped(self.sigma, lambda sigma: min(sigma * most ** (2 - 2 * self.diffusion_power), 1e3)),
            rho=_mapped(self.rho, lambda rho: max(rho, rho * least / most)),
        )
        return worst.moment_is_finite(power, maturity)


MODELS: dict[str, type[Model]] = {
    "heston": Heston,
    "garch_diffusion": GarchDiffusion,
    "three_halves": ThreeHalves,
    "bates": Bates,
    "lsv": LocalStochastic,
}


def changed(model: Model, **values: Any) -> Model:
    """The model with other values of v0 or its parameters."""
    if isinstance(model, LocalStochastic):
        return dataclasses.replace(model, base=dataclasses.replace(model.base, **values))
    return dataclasses.replace(model, **values)


def _mapped(term: float | Piecewise, function: Callable[[float], float]) -> float | Piecewise:
    return (
        Piecewise(term.times, list(map(function, term.values)))
        if isinstance(term, Piecewise)
        else function(term)
    )


def periods(model: Model, maturity: float, names: tuple[str, ...] = PARAMETERS) -> list[tuple[float, ...]]:
    """(length, kappa, theta, sigma, rho), or other `names`, for each stretch of constant ones, in calendar order."""
    terms = [getattr(model, name) for name in names]
    times = sorted(
        {0.0, maturity} | {time for term in terms for time in curves.changes(term) if time < maturity}
    )
    return [(end - start, *curves.values_at(terms, start)) for start, end in itertools.pairwise(times)]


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

"""Stochastic volatility models."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hocfast import checks, curves
from hocfast.curves import Piecewise
from hocfast.engine import formulas
from hocfast.errors import UnsupportedError
from hocfast.leverage import Leverage, flat_values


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
        return has_finite_moment(self, (self.drift_power, self.diffusion_power), None, power, maturity)


class Heston(Model):
    """dv = kappa (theta - v) dt + sigma sqrt(v) dW."""

    drift_power = 0.0
    diffusion_power = 0.5


class GarchDiffusion(Model):
    """dv = kappa (theta - v) dt + sigma v dW."""

    drift_power = 0.0
    diffusion_power = 1.0


class ThreeHalves(Model):
    """dv = kappa v (theta - v) dt + sigma v^(3/2) dW."""

    drift_power = 1.0
    diffusion_power = 1.5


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
        worst = functools.partial(
            _at_worst, powers=(self.drift_power, self.diffusion_power), leverage=self.leverage
        )
        base = dataclasses.replace(
            self.base,
            kappa=_mapped(self.kappa, lambda kappa: worst(kappa, 0.0, 0.0)[0]),
            sigma=_mapped(self.sigma, lambda sigma: worst(0.0, sigma, 0.0)[1]),
            rho=_mapped(self.rho, lambda rho: worst(0.0, 0.0, rho)[2]),
        )
        return base.moment_is_finite(power, maturity)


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


def _mapped(term: float | Piecewise, function: Callable[[float], float]) -> Any:
    return curves.with_numbers(term, list(map(function, curves.numbers_of(term))))


def periods(model: object, maturity: float, names: tuple[str, ...] = PARAMETERS) -> list[tuple[float, ...]]:
    """(length, kappa, theta, sigma, rho), or other `names`, for each stretch of constant ones, in calendar order."""
    terms = [getattr(model, name) for name in names]
    times = sorted(
        {0.0, maturity} | {time for term in terms for time in curves.changes(term) if time < maturity}
    )
    return [(end - start, *curves.values_at(terms, start)) for start, end in itertools.pairwise(times)]


def has_finite_moment(
    parameters: object, powers: tuple[float, float], leverage: Leverage | None, power: int, maturity: float
) -> bool:
    """By the kernels' formulas, for anything that has a model's `parameters`."""
    table = [
        (length, *_at_worst(kappa, sigma, rho, powers, leverage))
        for length, kappa, _, sigma, rho in periods(parameters, maturity)
    ]
    return formulas.moment_is_finite(power, *powers, np.array(table))


def _at_worst(
    kappa: float, sigma: float, rho: float, powers: tuple[float, float], leverage: Leverage | None
) -> tuple[float, float, float]:
    values = flat_values(leverage) if leverage else np.ones(1)
    return formulas.at_worst_leverage(kappa, sigma, rho, powers, float(values.min()), float(values.max()))

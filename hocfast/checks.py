"""What each input field accepts, and the one wording of a refusal."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits
from hocfast.errors import InputError


class Range(NamedTuple):
    """A closed interval, and how to say it."""

    low: float
    high: float
    expected: str


_POSITIVE = Range(1e-100, 1e100, "a positive number")
_AMOUNT = Range(0.0, 1e100, "a number that is not negative")
_VARIANCE = Range(0.0, 100.0, "a variance from 0 to 100 (0.04 is 20% volatility)")
_RATE = Range(-3.0, 3.0, "a continuously compounded rate from -3 to 3 (0.05 is 5%)")

RANGES = {
    "strike": _POSITIVE,
    "spot": _POSITIVE,
    "barrier": _POSITIVE,
    "barrier_upper": _POSITIVE,
    "cash": _POSITIVE,
    "notional": _POSITIVE,
    "initial_level": _POSITIVE,
    "level": Range(0.0, math.inf, "a spot that is not negative"),
    "rebate": _AMOUNT,
    "coupon": _AMOUNT,
    "dividends": _AMOUNT,
    "dividend": _AMOUNT,
    "maturity": Range(0.0, limits.MAX_MATURITY, f"years from 0 to {limits.MAX_MATURITY:g}"),
    "time": Range(-1e4, 1e4, "a time in years"),
    "rate": _RATE,
    "dividend_yield": _RATE,
    "v0": _VARIANCE,
    "theta": _VARIANCE,
    "kappa": Range(0.0, 1e4, "a number from 0 to 10000"),
    "sigma": Range(0.0, 1e3, "a number from 0 to 1000"),
    "rho": Range(-1.0, 1.0, "a correlation from -1 to 1"),
    "jump_intensity": Range(0.0, 1e3, "a number of jumps a year, from 0 to 1000"),
    "jump_mean": Range(-5.0, 2.0, "the mean of ln(1 + jump), from -5 to 2 (-0.1 is a fall of about 10%)"),
    "jump_vol": Range(0.0, 2.0, "the deviation of ln(1 + jump), from 0 to 2 (0.1 is about 10%)"),
    "leverage": Range(1e-8, 1e4, "a positive number, from 1e-08 to 10000"),
    "mixing": Range(0.0, 5.0, "a factor on sigma, from 0 to 5 (0 is local volatility, and 1 keeps it)"),
    "drift_power": Range(0.0, 1.0, "a subclass that sets it, from 0 to 1"),
    "diffusion_power": Range(0.5, 1.5, "a subclass that sets it, from 0.5 to 1.5"),
    "tol": Range(limits.MIN_TOL, limits.MAX_TOL, f"a number from {limits.MIN_TOL:g} to {limits.MAX_TOL:g}"),
    "greek_tol": Range(1e-5, 1.0, "a fraction from 1e-05 to 1"),
    "finite": Range(-1e300, 1e300, "a finite number"),
}


def refusal(field: str, value: object, expected: str) -> InputError:
    shown = repr(value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value)
    return InputError(f"{field} is {shown if len(shown) <= 80 else shown[:77] + '...'}; expected {expected}")


def number(field: str, value: Any, kind: str | None = None) -> float:
    """`value` as a float within the range of `kind`, which is the field's own by default."""
    low, high, expected = RANGES[kind or field]
    converted = value if type(value) is float else _as_float(value)
    if not low <= converted <= high:
        raise refusal(field, value, expected)
    return converted


def is_number(value: object) -> bool:
    """Python counts a flag as one, and NumPy a duration."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def _as_float(value: Any) -> float:
    """NaN for what is not a number."""
    if is_number(value):
        with contextlib.suppress(OverflowError, ValueError):
            return float(value)
    return math.nan


def whole_number(field: str, value: Any, low: int, high: int) -> int:
    is_real = isinstance(value, Real) and is_number(value)
    if not is_real or not low <= value <= high or value != math.floor(value):
        raise refusal(field, value, f"a whole number from {low} to {high}")
    return int(value)


def choice(field: str, value: object, choices: Collection[str]) -> str:
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None or word not in choices:
        raise refusal(field, value, "one of " + ", ".join(choices))
    return word


def sequence(field: str, values: object, expected: str) -> tuple[Any, ...]:
    """The items of `values`, at most `MAX_DATES` of them."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise refusal(field, values, expected)
    items = tuple(itertools.islice(values, limits.MAX_DATES + 1))
    if len(items) > limits.MAX_DATES:
        raise InputError(f"{field} has too many entries; the limit is {limits.MAX_DATES}")
    return items


def numbers(field: str, values: object, kind: str) -> tuple[float, ...]:
    return tuple(number(field, value, kind) for value in sequence(field, values, "a sequence of numbers"))


def increasing_times(field: str, values: object) -> tuple[float, ...]:
    times = numbers(field, values, "time")
    if any(later <= earlier for earlier, later in itertools.pairwise((0.0, *times))):
        raise refusal(field, times, "positive times in years, strictly increasing")
    return times

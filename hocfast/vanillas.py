"""Calls and puts under Heston, from arrays to arrays, with no Python work for each row."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hocfast import arrays, checks, limits
from hocfast.arrays import Flags, Floats
from hocfast.engine import valuation
from hocfast.engine.pool import Pool
from hocfast.engine.program import VANILLA_TERMS, Rows, vanilla_program
from hocfast.errors import BookWarning, InputError, ToleranceWarning
from hocfast.settings import Settings, settings

# The rows of the array of inputs. Options that agree from `_SHARED` on share a solve.
_NUMBERS = ("strike", "spot", "v0", *VANILLA_TERMS)
_STRIKE, _SPOT, _V0, _SHARED = range(4)
_AMERICAN, _CALL = len(_NUMBERS), len(_NUMBERS) + 1
_LOWS, _HIGHS = np.array([checks.RANGES[name][:2] for name in _NUMBERS]).T[:, :, None]
_JOBS_PER_THREAD = 8
_FEWEST_GROUPS = 8  # for which threads repay their start


@dataclass(frozen=True, slots=True, eq=False)
class VanillaValues:
    """Arrays of the arguments' common shape, with the meanings of `Valuation`'s fields."""

    price: Floats
    error_estimate: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta_per_year: Floats
    ok: Flags


def price_vanillas(
    *,
    type: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    exercise: ArrayLike = "european",
    spot: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    tol: float | None = None,
    threads: int | None = None,
) -> VanillaValues:
    """Price European and American options under Heston. Every argument but `tol` and `threads` broadcasts.

    A row with a number out of range, or with no stable grid, gets NaN and costs no other row. It is not `ok`, and
    neither is one that misses `tol`. A warning names the first of either kind.
    """
    chosen, pool = settings(tol=tol), Pool(threads)
    given = strike, spot, v0, maturity, kappa, theta, sigma, rho, rate, dividend_yield
    arguments: dict[str, Any] = dict(zip(_NUMBERS, map(_numbers, _NUMBERS, given), strict=True))
    arguments["exercise"] = _is_first("exercise", exercise, ("american", "european"))
    arguments["type"] = _is_first("type", type, ("call", "put"))
    inputs, shape = _stacked(arguments)
    in_range = (inputs[:_AMERICAN] >= _LOWS) & (inputs[:_AMERICAN] <= _HIGHS)
    sound = np.asarray(in_range.all(axis=0))
    if sound.all():
        values, ok = _value(inputs, chosen, pool)
    else:
        warnings.warn(_out_of_range(inputs, in_range, shape), BookWarning, stacklevel=2)
        values, ok = np.full((valuation.RESULTS, len(sound)), np.nan), np.zeros(len(sound), bool)
        values[:, sound], ok[sound] = _value(inputs[:, sound], chosen, pool)
    if (missed := sound & ~ok).any():
        message = f"{_named(missed, shape)}: the work limit came before tol was met, or no grid was stable"
        warnings.warn(message, ToleranceWarning, stacklevel=2)
    price, error, delta, gamma, vega, by_time = (result.reshape(shape) for result in values)
    return VanillaValues(price, error, delta, gamma, vega, by_time, ok.reshape(shape))


def _numbers(name: str, value: Any) -> float | Floats:
    return value if type(value) is float else arrays.numbers(name, value)


def _is_first(name: str, value: Any, choices: tuple[str, str]) -> bool | Flags:
    """Where the words are the first of two choices."""
    if isinstance(value, str):
        return checks.choice(name, value, choices) == choices[0]
    words = arrays.words(name, value)
    is_first = np.asarray(words == choices[0])
    if (others := ~is_first & (words != choices[1])).any():
        spellings, places = np.unique(words[others], return_inverse=True)
        is_first[others] = np.array([_is_first(name, word, choices) for word in spellings.tolist()])[places]
    return is_first


def _stacked(arguments: dict[str, Any]) -> tuple[Floats, tuple[int, ...]]:
    """An array [argument, row], and the shape of the rows."""
    try:
        rows = np.broadcast(*arguments.values())
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in arguments.items() if np.ndim(value))
        raise InputError(f"the arguments' shapes do not broadcast: {shapes}") from None
    if rows.size > limits.MAX_ROWS:
        raise InputError(f"the arguments broadcast to {rows.size:,} rows; the limit is {limits.MAX_ROWS:,}")
    inputs = np.empty((len(arguments), *rows.shape))
    for place, value in enumerate(arguments.values()):
        inputs[place] = value
    return inputs.reshape(len(arguments), rows.size), rows.shape


def _value(inputs: Floats, chosen: Settings, pool: Pool) -> tuple[Floats, Flags]:
    """An array [result, row], and where it is within the tolerance."""
    order, starts = _groups(inputs[_SHARED:_CALL])
    inputs = np.ascontiguousarray(inputs if order is None else inputs[:, order])
    firsts = inputs[:, starts[:-1]]
    program = vanilla_program(starts, firsts[_SHARED:_AMERICAN], firsts[_AMERICAN] > 0.0, chosen)
    rows, groups = Rows(inputs[_CALL] > 0.0, inputs[_STRIKE], inputs[_SPOT], inputs[_V0]), len(program.cases)
    threads = pool.thread_count() if groups >= _FEWEST_GROUPS else 1
    work = valuation.Vanillas(
        program, rows, chosen, 1 if threads == 1 else min(groups, _JOBS_PER_THREAD * threads)
    )
    if threads == 1:
        work.job(0)()
    else:
        pool.run(work)
    values, ok = work.results()
    if order is not None:
        values[:, order], ok[order] = values.copy(), ok.copy()
    return values, ok


def _groups(terms: Floats) -> tuple[NDArray[np.intp] | None, NDArray[np.intp]]:
    """An order in which equal terms stand together, if the rows need one, and the bounds of each group in it."""
    count = terms.shape[1]
    if count < 2 or not (varies := (terms != terms[:, :1]).any(axis=1)).any():
        return None, np.array([0, count] if count else [0])
    keys = terms[varies]
    order = np.lexsort(keys)
    ordered = keys[:, order]
    changes = np.flatnonzero((ordered[:, 1:] != ordered[:, :-1]).any(axis=0)) + 1
    return order, np.concatenate(([0], changes, [count]))


def _out_of_range(inputs: Floats, in_range: Flags, shape: tuple[int, ...]) -> str:
    bad = np.asarray(~in_range.all(axis=0))
    row = int(bad.argmax())
    place = int(in_range[:, row].argmin())
    cause = checks.refusal(_NUMBERS[place], inputs[place, row], checks.RANGES[_NUMBERS[place]].expected)
    return f"{_named(bad, shape)}: no price, as {cause}"


def _named(rows: Flags, shape: tuple[int, ...]) -> str:
    first, more = [int(place) for place in np.unravel_index(rows.argmax(), shape)], int(rows.sum()) - 1
    return "the option" + f" at {first}" * bool(shape) + f" and {more:,} more" * (more > 0)

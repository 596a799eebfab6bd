"""One contract under one snapshot, as a table that can be valued under other numbers for its keys."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike, NDArray

from hocfast import arrays, checks
from hocfast.arrays import Floats
from hocfast.engine import method, runtime
from hocfast.engine.program import Builder, Terms, is_bounded
from hocfast.models import PARAMETERS
from hocfast.settings import Settings
from hocfast_kernels import api

Table = NDArray[np.int64]
Evaluation = tuple[float, float, float, float, float, float, bool]

_evaluate_in_place = api.prepared.evaluate


def table_of(terms: Terms, settings: Settings) -> Table:
    (contract, snapshot), builder = terms, Builder(settings)
    builder.add(terms, (0, 1), contract.is_call)
    numbers, moment = snapshot.numbers(), api.prepared.UNCHECKED
    bounds = [checks.RANGES[key.kind][:2] for key in numbers]
    if contract.is_call and contract.power > 1 and snapshot.process and snapshot.process.judge:
        # Compiled code cannot ask a user's model about its moments, so what decides them is held.
        for place, (key, number) in enumerate(numbers.items()):
            bounds[place] = (number, number) if key.kind in (*PARAMETERS, "leverage") else bounds[place]
    elif contract.is_call and contract.power > 1:
        moment = api.prepared.BOUNDED if is_bounded(contract) else api.prepared.NEEDS_MOMENT
    given = method.methods_of(settings), method.TUNINGS, np.array(bounds).T
    return api.prepared.packed(builder.program(), *given, contract.is_call, contract.strike, moment)


def evaluate(table: Table, inputs: ArrayLike) -> Evaluation:
    """Solve a `Pricer`'s contract under `inputs`, from Python or inside `numba.njit` code, on any thread.

    Returns the price, its error estimate, delta, gamma, vega, theta per year, and whether the status is `ok`.
    Inputs out of range give NaN and False, and so does a solve for which no grid is stable.
    """
    is_vector = isinstance(table, np.ndarray) and table.dtype == np.int64 and table.ndim == 1
    if not is_vector or not api.prepared.is_packed(table):
        raise checks.refusal("table", table, "the table of a Pricer from this version's hocfast.prepare")
    numbers, count, copy = (
        np.array(arrays.numbers("inputs", inputs)),
        api.prepared.input_count(table),
        table.copy(),
    )
    if numbers.shape != (count,):
        raise checks.refusal(
            "the shape of inputs", numbers.shape, f"({count},), one number for each of the keys"
        )

    def attempt(_: method.Methods, scratch: Floats) -> Evaluation:
        return api.prepared.evaluate_for_python(copy, numbers, scratch)

    return runtime.call(api.prepared.methods_in(copy), attempt)


@overload(evaluate)  # type: ignore[untyped-decorator]
def _evaluate_compiled(table: Any, inputs: Any) -> Any:
    """Copies give the kernel one signature, whatever a host's arrays are, and let threads share a table."""
    if not all(isinstance(array, types.Array) and array.ndim == 1 for array in (table, inputs)):
        return None
    if table.dtype != types.int64 or not isinstance(inputs.dtype, types.Float | types.Integer):
        return None

    def call(table: Any, inputs: Any) -> Any:
        words, numbers = np.empty(len(table), np.int64), np.empty(len(inputs))
        for k in range(len(table)):
            words[k] = table[k]
        for k in range(len(inputs)):
            numbers[k] = inputs[k]
        return _evaluate_in_place(words, numbers, numbers[:0])

    return call

"""Valuing groups of rows in one call of the kernels."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast.arrays import Flags, Floats
from hocfast.engine import method, runtime
from hocfast.engine.program import Builder, Program, Rows, Terms, own_row
from hocfast.settings import GREEK_ERRORS, Settings
from hocfast_kernels import api

RESULTS = api.REFINEMENT  # the price, its estimate and the four Greeks

_Written = tuple[Floats, NDArray[np.int8]]  # the results and the statuses of `api.value`


class Plan(NamedTuple):
    """How rows were solved, so that they can be solved alike under other terms."""

    terms: Terms
    refinements: Floats  # [leg, row]


class RowValues(NamedTuple):
    """A row for which no grid was stable has a price that is not finite."""

    price: Floats
    error_estimate: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    theta_per_year: Floats
    within: Flags
    extras: dict[str, Floats]  # NaN where there is none
    plan: Plan | None  # that of a single group


def value_groups(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None = None
) -> RowValues:
    """Group k has the rows from `starts[k]` to `starts[k + 1]`.

    `frozen` is the plan of a single group's rows under other terms. Its grids and steps are used again where they suit.
    With `greek_tol`, the extra `greek_excess` is the largest of a row's estimates for its Greeks, over their tolerance.
    """
    out, statuses = _solve(groups, starts, _with_own_strikes(groups, starts, rows), settings, frozen)
    price, error, delta, gamma, vega, theta = out[0, :RESULTS]
    extras = _extras_of(groups, starts, settings, out)
    plan = Plan(groups[0], out[:, api.REFINEMENT]) if len(groups) == 1 else None
    return RowValues(price, error, delta, gamma, vega, theta, statuses == api.OK, extras, plan)


def value_own_row(terms: Terms, settings: Settings) -> tuple[list[float], bool, dict[str, Floats]]:
    """The `RESULTS`, whether they are within the tolerance, and the extras. Columns would slow a small solve."""
    out, statuses = _solve((terms,), (0, 1), own_row(terms), settings, None)
    return (
        out[0, :RESULTS, 0].tolist(),
        statuses.item() == api.OK,
        _extras_of((terms,), (0, 1), settings, out),
    )


def _solve(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None
) -> _Written:
    builder = Builder(settings)
    for number, terms in enumerate(groups):
        first, end = starts[number], starts[number + 1]
        has_calls = terms.contract.power > 1 and bool(rows.calls[first:end].any())
        builder.add(terms, (first, end), has_calls, frozen and frozen.terms)
    program, count = builder.program(), len(rows.calls)
    shape = builder.places, RESULTS + 1 + len(_extra_names(settings)), count

    def attempt(methods: method.Methods, scratch: Floats) -> _Written:
        out, statuses = np.zeros(shape), np.zeros(count, np.int8)
        if frozen and len(frozen.refinements) == len(out):
            out[:, api.REFINEMENT] = frozen.refinements
        api.value(program, rows, methods, method.TUNINGS, scratch, out, statuses)
        return out, statuses

    return runtime.call(method.methods_of(settings), attempt)


def _extras_of(
    groups: Sequence[Terms], starts: Sequence[int], settings: Settings, out: Floats
) -> dict[str, Floats]:
    names = _extra_names(settings)
    extras = dict(zip(names, out[0, RESULTS + 1 :], strict=True)) if names else {}
    for name in names:
        if name.startswith("d_"):
            has_key = [getattr(snapshot, name.removeprefix("d_")) is not None for _, snapshot in groups]
            extras[name][~np.repeat(has_key, np.diff(starts))] = np.nan
    return extras


class Vanillas:
    """Work for a pool. Each job takes every so-many-th case, which spreads the dear ones, and writes its own rows."""

    def __init__(self, program: Program, rows: Rows, settings: Settings, jobs: int) -> None:
        self._program, self._rows, self._settings, self.sizes = program, rows, settings, [1] * jobs
        self._out, self._statuses = (
            np.zeros((1, RESULTS + 1, len(rows.calls))),
            np.zeros(len(rows.calls), np.int8),
        )

    def job(self, number: int) -> Callable[[], int]:
        program = self._program
        if len(self.sizes) > 1:
            program = program._replace(cases=program.cases[number :: len(self.sizes)].copy())

        def attempt(methods: method.Methods, scratch: Floats) -> int:
            return api.value(program, self._rows, methods, method.TUNINGS, scratch, self._out, self._statuses)

        return functools.partial(runtime.call, method.methods_of(self._settings), attempt)

    def store(self, number: int, outcome: int) -> None:
        pass

    def results(self) -> tuple[Floats, Flags]:
        """An array [result, row], and where it is within the tolerance."""
        values = self._out[0, :RESULTS]
        if not self._statuses.all():
            values[:, self._statuses == api.NO_PRICE] = np.nan
        return values, self._statuses == api.OK


def _with_own_strikes(groups: Sequence[Terms], starts: Sequence[int], rows: Rows) -> Rows:
    """A contract without a series brings its type and strike. A strided or frozen array would compile anew."""
    rows = Rows._make(column if column.flags.carray else column.copy() for column in rows)
    if all(contract.has_series for contract, _ in groups):
        return rows
    rows = rows._replace(calls=rows.calls.copy(), strikes=rows.strikes.copy())
    for (contract, _), first, end in zip(groups, starts, starts[1:], strict=False):
        if not contract.has_series:
            rows.calls[first:end], rows.strikes[first:end] = contract.is_call, contract.strike
    return rows


def _extra_names(settings: Settings) -> list[str]:
    """Of the results that the kernels write on request, in their order."""
    if not settings.extras and settings.greek_tol is None:
        return []
    names = [f"d_{kind}" for kind in api.COEFFICIENTS if f"d_{kind}" in settings.extras]
    return ["greek_excess", *GREEK_ERRORS, *names] if settings.greek_errors else names

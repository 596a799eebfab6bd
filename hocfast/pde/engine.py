"""Valuing groups of rows in one call of the compiled driver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hocfast.claims.stating import is_plain
from hocfast.models import Bates
from hocfast.pde import cases, fitted, runtime
from hocfast.pde.legs import NO_EVENTS as NO_EVENTS
from hocfast.pde.legs import Legs, Terms
from hocfast.pde.method import check_memory, check_model, methods_of
from hocfast.settings import GREEK_ERRORS, JUMP_EXTRAS, Settings
from hocfast_kernels import inputs
from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.driver.calls import value_legs
from hocfast_kernels.inputs import Rows
from hocfast_kernels.readout import rows as results

RESULTS = results.LEVEL  # the price, its estimate and the four Greeks


class Plan(NamedTuple):
    """How rows were solved, so that they can be solved alike under other terms."""

    terms: Terms
    levels: Floats  # [leg, row]


class Results(NamedTuple):
    """`values` is an array [result, row], in the order of `readout.rows`. A row with no stable grid has NaN."""

    values: Floats
    levels: Floats
    extras: dict[str, Floats]
    greek_excess: Floats | float  # the largest of a row's estimates for its Greeks, over their tolerance


def value_groups(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None = None
) -> Results:
    """Group k has the rows from `starts[k]` to `starts[k + 1]`. `frozen` is the plan of a single group."""
    if all(is_plain(terms.option) for terms in groups):
        return _value_legs(groups, starts, rows, settings, frozen)
    split = cases.split(groups, starts, rows, settings)
    guide = frozen and cases.guide_of(frozen.terms, split)
    plan = Plan(guide, frozen.levels) if frozen and guide else None
    found = _value_legs(split.groups, split.starts, split.rows, settings, plan)
    found.values[results.PRICE] += split.cash
    places, excess = np.argsort(split.order), found.greek_excess
    return Results(
        found.values[:, places],
        found.levels[:, places],
        {name: column[places] for name, column in found.extras.items()},
        excess if isinstance(excess, float) else excess[places],
    )


def _value_legs(
    groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings, frozen: Plan | None
) -> Results:
    check_memory(settings)
    legs = Legs()
    for terms, first, end in zip(groups, starts, starts[1:], strict=False):
        check_model(terms.model, settings)
        calls = terms.option.power > 1 and bool(rows.calls[first:end].any())
        legs.add(terms, (first, end), calls, settings.tolerance(terms.option), frozen and frozen.terms)
    names, out = _extra_names(settings), blank_results(legs.places, len(rows.calls), settings)
    if frozen and len(frozen.levels) == legs.places:
        out[:, results.LEVEL] = frozen.levels
    solve_legs(*legs.records(), rows, settings, out)
    values = out[0] if legs.places == 1 else out.sum(axis=0)
    np.maximum(values[results.PRICE], 0.0, out=values[results.PRICE])
    extras = dict(zip(names, values[results.LEVEL + 1 :], strict=True)) if names else {}
    if by_jumps := extras.keys() & JUMP_EXTRAS:
        jumpless = np.repeat([not isinstance(terms.model, Bates) for terms in groups], np.diff(starts))
        for name in by_jumps:
            extras[name][jumpless] = np.nan
    return Results(values, out[:, results.LEVEL], extras, extras.pop("greek_excess", 0.0))


def blank_results(places: int, rows: int, settings: Settings) -> Floats:
    """An array [place of the leg, result, row]."""
    return np.zeros((places, results.LEVEL + 1 + len(_extra_names(settings)), rows))


def solve_legs(legs: Records, events: Records, rows: Rows, settings: Settings, out: Floats) -> None:
    """Write the legs' own rows of `blank_results`."""
    runtime.call(value_legs, legs, events, rows, methods_of(settings), fitted.FITS, runtime.scratch(), out)


def _extra_names(settings: Settings) -> list[str]:
    """Of the results that the driver writes on request, in its order."""
    if not settings.extras and settings.greek_tol is None:
        return []
    names = [f"d_{term}" for term in inputs.TERMS if f"d_{term}" in settings.extras]
    return ["greek_excess", *GREEK_ERRORS, *names] if settings.greek_errors else names

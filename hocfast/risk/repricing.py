"""Valuing one group under a batch of scenarios."""

import contextlib
from typing import NamedTuple

import numpy as np

from hocfast import checks
from hocfast.book import isolation
from hocfast.book.isolation import Outcome, Part
from hocfast.errors import InputError
from hocfast.pde.batches import Terms
from hocfast.pricing import Rows, RowValues, Settings
from hocfast.risk import shocks
from hocfast.risk.shocks import Move, Shift, Shocks
from hocfast.tables.columns import Positions
from hocfast_kernels.arrays import Flags, Floats

_SHIFTS_PER_BATCH = 16  # each batch repeats the base solve, but batches can run side by side


class ShiftedScenarios(NamedTuple):
    """The scenarios that share a shift, and the place of each one's move in the batch."""

    shift: Shift
    scenarios: Positions
    moves: Positions


class Batch(NamedTuple):
    """Stages that are read at the same moves, so one base grid serves them all. The first move is none."""

    moves: Floats
    stages: list[ShiftedScenarios]


class MovedPrices(NamedTuple):
    """Values by move and position. `reasons` explains each NaN, by its place in the flattened array."""

    price: Floats
    error_estimate: Floats
    within: Flags
    reasons: dict[int, str]


def batches(given: Shocks) -> list[Batch]:
    by_shift: dict[Shift, list[tuple[int, Move]]] = {}
    for scenario, (move, shift) in enumerate(given.each()):
        by_shift.setdefault(shift, []).append((scenario, move))
    by_moves: dict[tuple[Move, ...], list[ShiftedScenarios]] = {}
    for shift, members in by_shift.items():
        # Reads at one variance share most of their work, so the spot varies fastest.
        moves = (Move(), *sorted({move for _, move in members} - {Move()}, key=lambda move: move[::-1]))
        place = {move: number for number, move in enumerate(moves)}
        scenarios, places = np.array([(scenario, place[move]) for scenario, move in members]).T
        by_moves.setdefault(moves, []).append(ShiftedScenarios(shift, scenarios, places))
    return [
        Batch(np.array(moves), stages[start : start + _SHIFTS_PER_BATCH])
        for moves, stages in by_moves.items()
        for start in range(0, len(stages), _SHIFTS_PER_BATCH)
    ]


def value(
    terms: Terms, rows: Rows, batch: Batch, settings: Settings
) -> tuple[MovedPrices, list[MovedPrices]]:
    """The sheet with no shift, and the sheet of each stage."""
    points, impossible = _points(rows, batch.moves)
    shape = (len(batch.moves), len(rows.strikes))
    base = isolation.value(terms, points, settings)
    unshifted = _sheet(base, shape, impossible)
    return unshifted, [
        _sheet(_value_shifted(terms, stage.shift, points, base, settings), shape, impossible)
        if any(stage.shift)
        else unshifted
        for stage in batch.stages
    ]


def _points(rows: Rows, moves: Floats) -> tuple[Rows, dict[int, str]]:
    """Every row at every move. A move out of range is replaced by no move, and listed with its reason."""
    spot, vol, v0 = moves.T[:, :, np.newaxis]
    levels, level_of_row = np.unique(rows.variances, return_inverse=True)  # mostly one
    volatilities = np.sqrt(levels) + vol
    variances = np.where(vol == 0, levels, volatilities**2) + v0
    impossible: dict[int, str] = {}
    for field, values, expected, high in (
        ("volatility", volatilities, "a number that is not negative", np.inf),
        ("v0", variances, checks.RANGES["v0"].expected, checks.RANGES["v0"].high),
    ):
        # Rounding may leave a shock down to exactly nothing just below 0.
        for move, level in np.argwhere((values < -1e-14) | (values > high)).tolist():
            reason = f"the shocked {checks.refusal(field, round(values[move, level], 12), expected)}"
            places = move * len(level_of_row) + np.flatnonzero(level_of_row == level)
            impossible.update(dict.fromkeys(places.tolist(), reason))
            variances[move, level] = levels[level]
    calls, strikes = np.tile(rows.calls, len(moves)), np.tile(rows.strikes, len(moves))
    variances = np.maximum(variances, 0.0).take(level_of_row, axis=1)
    return Rows(calls, strikes, (rows.spots * (1 + spot)).ravel(), variances.ravel()), impossible


def _value_shifted(terms: Terms, shift: Shift, points: Rows, base: Outcome, settings: Settings) -> Outcome:
    """On the base grids where they meet the tolerance, and on new ones where they do not."""
    try:
        moved = shocks.shifted(terms, shift)
    except InputError as error:
        return Outcome([], [(slice(None), f"the shocked {error}")])
    outcome, unsettled = Outcome([], []), np.ones(len(points.strikes), bool)
    for part, before in base.valued:
        with contextlib.suppress(*isolation.FAILURES):
            after = isolation.value_together(moved, isolation.select(points, part), settings, before.plan)
            outcome.valued.append((part, after))
            unsettled[part] = ~after.within & _could_do_better(before, after)
    if len(again := np.flatnonzero(unsettled)):
        fresh = isolation.value(moved, isolation.select(points, again), settings)
        outcome.valued.extend((again[part], values) for part, values in fresh.valued)
        outcome.failed.extend((again[part], reason) for part, reason in fresh.failed)
    return outcome


def _could_do_better(before: RowValues, after: RowValues) -> Flags:
    """Where the base was at the work limit, a new grid helps only if the shift has made things worse."""
    return before.within | ~(after.error_estimate <= 2 * before.error_estimate)


def _sheet(outcome: Outcome, shape: tuple[int, int], impossible: dict[int, str]) -> MovedPrices:
    if len(outcome.valued) == 1 and not outcome.failed and not impossible:
        ((_, whole),) = outcome.valued
        return MovedPrices(
            whole.price.reshape(shape), whole.error_estimate.reshape(shape), whole.within.reshape(shape), {}
        )
    size = shape[0] * shape[1]
    price, estimate, within = np.full(size, np.nan), np.full(size, np.nan), np.zeros(size, bool)
    part: Part
    for part, values in outcome.valued:
        price[part], estimate[part], within[part] = values.price, values.error_estimate, values.within
    reasons = dict(impossible)
    for part, reason in outcome.failed:
        reasons |= dict.fromkeys(np.arange(size)[part].tolist(), reason)
    price[list(reasons)] = estimate[list(reasons)] = np.nan
    return MovedPrices(price.reshape(shape), estimate.reshape(shape), within.reshape(shape), reasons)

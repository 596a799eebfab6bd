"""Valuing one group under a batch of scenarios."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast import checks, pricing
from hocfast.arrays import Flags, Floats
from hocfast.book import hedges, isolation
from hocfast.book.isolation import Outcome, Part
from hocfast.book.positions import Hedge
from hocfast.book.results import ERROR, INEXACT, OK
from hocfast.engine.program import Terms
from hocfast.errors import InputError
from hocfast.pricing import Rows, RowValues, Settings
from hocfast.risk import shocks
from hocfast.risk.shocks import Move, Shift, Sizes
from hocfast.schedules import DAYS_PER_YEAR, time_left
from hocfast.tables.columns import Positions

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

    @property
    def scenarios(self) -> Positions:
        return np.concatenate([stage.scenarios for stage in self.stages])

    @property
    def size(self) -> int:
        """How many values each position needs."""
        return max(len(self.moves) * len(self.stages), sum(len(stage.scenarios) for stage in self.stages))


class MovedPrices(NamedTuple):
    """Values by move and position. `reasons` explains each NaN, by its place in the flattened array."""

    price: Floats
    error_estimate: Floats
    within: Flags
    reasons: dict[int, str]


class Profits(NamedTuple):
    """Sums over some positions, for each of a batch's scenarios. A failed position adds nothing."""

    pnl: Floats
    error_estimate: Floats
    inexact: NDArray[np.int64]
    errors: NDArray[np.int64]
    reasons: dict[tuple[int, int], str]  # by scenario and position; without details, one for each position
    by_position: tuple[NDArray[Any], ...]  # with details: the price, P&L, estimate and status


def batches(sizes: Sizes) -> list[Batch]:
    by_shift: dict[Shift, list[tuple[int, Move]]] = {}
    for scenario, (move, shift) in enumerate(shocks.each(sizes)):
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


def profits(
    terms: Terms | Hedge, rows: Rows, sizes: Floats, batch: Batch, settings: Settings, detailed: bool
) -> Profits:
    base, moved = (
        _value_hedge(terms, rows, batch) if isinstance(terms, Hedge) else _value(terms, rows, batch, settings)
    )
    stages = [(prices, stage.moves) for stage, prices in zip(batch.stages, moved, strict=True)]
    price = _stacked([prices.price[moves] for prices, moves in stages])
    error = _stacked([prices.error_estimate[moves] for prices, moves in stages])
    within = _stacked([prices.within[moves] for prices, moves in stages])
    with np.errstate(over="ignore", invalid="ignore"):
        pnl = price - base.price[0]
        pnl *= sizes
        pnl += 0.0  # no -0.0
        error += base.error_estimate[0]
        error *= np.abs(sizes)
    statuses = np.where(within & base.within[0], np.int8(OK), np.int8(INEXACT))
    reasons, counted = {}, (pnl, error)
    if (failed := ~np.isfinite(pnl + error)).any():
        statuses[failed], pnl[failed], error[failed] = ERROR, np.nan, np.nan
        counted = np.nan_to_num(pnl), np.nan_to_num(error)
        reasons = _reasons(failed, batch, base, moved, detailed)
    return Profits(
        pnl=counted[0].sum(axis=1),
        error_estimate=counted[1].sum(axis=1),
        inexact=_counts(statuses == INEXACT),
        errors=_counts(failed),
        reasons=reasons,
        by_position=(price, pnl, error, statuses) if detailed else (),
    )


def _counts(flags: Flags) -> NDArray[np.int64]:
    counts: NDArray[np.int64] = flags.sum(axis=1) if flags.any() else np.zeros(len(flags), np.int64)
    return counts


def _stacked(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _reasons(
    failed: Flags, batch: Batch, base: MovedPrices, moved: list[MovedPrices], every: bool
) -> dict[tuple[int, int], str]:
    lines = [
        (scenario, move, prices)
        for stage, prices in zip(batch.stages, moved, strict=True)
        for scenario, move in zip(stage.scenarios.tolist(), stage.moves.tolist(), strict=True)
    ]
    reasons = {}
    for line, row in np.argwhere(failed if every else failed & (failed.cumsum(axis=0) == 1)).tolist():
        scenario, move, prices = lines[line]
        reason = base.reasons.get(row) or prices.reasons.get(move * failed.shape[1] + row)
        reasons[scenario, row] = reason or "the P&L is not a finite number"
    return reasons


def _value_hedge(hedge: Hedge, rows: Rows, batch: Batch) -> tuple[MovedPrices, list[MovedPrices]]:
    spots = rows.spots * (1 + batch.moves[:, :1])

    def prices(shift: Shift) -> MovedPrices:
        try:
            snapshot = shocks.shifted_snapshot(hedge.snapshot, shift)
        except InputError as error:
            return _moved_prices(Outcome([], [(slice(None), f"the shocked {error}")]), spots.shape, {})
        maturity = time_left(hedge.maturity, shift.days / DAYS_PER_YEAR)
        price = np.asarray(hedges.values(snapshot, maturity, spots, rows.strikes)["price"])
        return MovedPrices(price, np.zeros(spots.shape), np.ones(spots.shape, bool), {})

    return prices(Shift()), [prices(stage.shift) for stage in batch.stages]


def _value(
    terms: Terms, rows: Rows, batch: Batch, settings: Settings
) -> tuple[MovedPrices, list[MovedPrices]]:
    """The prices with no shift, and those of each stage."""
    points, impossible = _points(rows, batch.moves)
    shape = (len(batch.moves), len(rows.strikes))
    base = isolation.value(terms, points, settings)
    unshifted = _moved_prices(base, shape, impossible)
    return unshifted, [
        _moved_prices(_value_shifted(terms, stage.shift, points, base, settings), shape, impossible)
        if any(stage.shift)
        else unshifted
        for stage in batch.stages
    ]


def _points(rows: Rows, moves: Floats) -> tuple[Rows, dict[int, str]]:
    """Every row at every move. A move out of range is replaced by no move, and listed with its reason."""
    spot, vol, v0 = moves.T[:, :, np.newaxis]
    distinct, place_of_row = rows.variances[:1], np.zeros(len(rows.variances), np.intp)
    if (rows.variances != distinct).any():
        distinct, place_of_row = np.unique(rows.variances, return_inverse=True)
    volatilities = np.sqrt(distinct) + vol
    variances = np.where(vol == 0, distinct, volatilities**2) + v0
    impossible: dict[int, str] = {}
    for field, values, expected, high in (
        ("volatility", volatilities, "a number that is not negative", np.inf),
        ("v0", variances, checks.RANGES["v0"].expected, checks.RANGES["v0"].high),
    ):
        # Rounding may leave a shock down to exactly nothing just below 0.
        for move, place in np.argwhere((values < -1e-14) | (values > high)).tolist():
            reason = f"the shocked {checks.refusal(field, round(values[move, place], 12), expected)}"
            places = move * len(place_of_row) + np.flatnonzero(place_of_row == place)
            impossible.update(dict.fromkeys(places.tolist(), reason))
            variances[move, place] = distinct[place]
    calls, strikes = np.tile(rows.calls, len(moves)), np.tile(rows.strikes, len(moves))
    variances = np.maximum(variances, 0.0).take(place_of_row, axis=1)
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
            after = pricing.value_rows(moved, isolation.select(points, part), settings, before.plan)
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


def _moved_prices(outcome: Outcome, shape: tuple[int, int], impossible: dict[int, str]) -> MovedPrices:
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

"""The autocallable that a row's cells spell, and the doubts about its units."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.arrays import Flags
from hocfast.book.findings import Findings, attempt
from hocfast.errors import InputError
from hocfast.products.autocallable import Autocallable
from hocfast.tables.columns import paired
from hocfast.tables.layouts.spellings import CONTRACT_FIELDS
from hocfast.tables.parsing import fields, words
from hocfast.tables.parsing.notation import Notation

_LEVELS = ("autocall_level", "coupon_level", "knock_in_level")
_LOW_LEVEL, _HIGH_LEVEL = 0.1, 20.0  # of the initial level
_LOW_COUPON = 1e-4  # of the notional


def note_of(cells: Mapping[str, Any], style: Notation) -> Autocallable:
    for field in CONTRACT_FIELDS:
        if field != "payoff" and not _is_default(field, cells.get(field), style):
            raise checks.refusal(field, cells[field], "none, as an autocallable has no such term")
    terms: dict[str, Any] = {"observation_times": observation_times(cells.get("observation_times"), style)}
    for field in ("notional", "initial_level"):
        terms[field] = fields.number(field, cells.get(field), style)
    for field in (*_LEVELS, "coupon"):
        values = _amounts(field, cells.get(field), terms["initial_level"], style)
        terms[field] = values if len(values) > 1 else values[0]
    for field in ("memory", "knocked_in", "missed_coupons", "knock_in_monitoring"):
        if (cell := cells.get(field)) != cell or fields.is_unstated(cell):
            continue
        if field == "knock_in_monitoring":
            terms[field] = fields.schedule(field, cell, style)
        else:
            terms[field] = (
                style.numeral(field, cell) if field == "missed_coupons" else fields.flag(field, cell)
            )
    return Autocallable(**terms)


def observation_times(cell: Any, style: Notation) -> tuple[float, ...]:
    if fields.is_unstated(cell) or not (times := fields.times("observation_times", cell, style)):
        raise fields.refusal("observation_times", cell, "times or dates separated by |, such as 0.25|0.5")
    return times


def _is_default(field: str, cell: Any, style: Notation) -> bool:
    """Exports fill the columns of other contracts with what changes nothing there."""
    if fields.is_filler(cell):
        return True
    if field in ("power", "cash"):
        return bool(style.numeral(field, cell) == 1)
    return field == "exercise" and words.meaning(field, cell) == "european"


def _amounts(field: str, cell: Any, initial: float, style: Notation) -> tuple[float, ...]:
    """A level with a percent sign is a share of the initial one. A coupon with one may be for a year or a date."""

    def amount(entry: Any) -> float:
        text = entry.strip().lower() if isinstance(entry, str) else ""
        if field == "coupon":
            if text.endswith("%"):
                raise checks.refusal(field, entry, "the cash paid on one date, not a percentage")
            return fields.number(field, entry, style)
        if text.endswith("%"):
            return initial * checks.number(field, style.numeral(field, entry, units=True), "level")
        return math.inf if text in ("inf", "infinity") else fields.number(field, entry, style, "level")

    return tuple(map(amount, fields.entries(field, cell) or [None]))


def doubt_units(notes: Flags, findings: Findings) -> None:
    """Term sheets state levels and coupons as fractions, but here they are spots and cash."""
    table = findings.table
    for field in (*_LEVELS, "coupon"):
        base = "notional" if field == "coupon" else "initial_level"
        pairs = paired(table.cells(field), table.cells(base))
        ratios = findings.floats(
            pairs, functools.partial(_ratio, field, findings.style), np.zeros_like(notes)
        )
        if field == "coupon":
            odd, meant = ratios < _LOW_COUPON, "write the cash paid on one date"
        else:
            odd = (ratios < _LOW_LEVEL) | (ratios > _HIGH_LEVEL)
            meant = "write the spot, or a percentage with its sign, such as 70%"
        if (odd := odd & notes).any():
            findings.doubt(odd, f"{field} is {ratios[odd][0]:.3g} times the {base}; {meant}")
    given = table.cells("strike")
    if (stated := notes & ~given.where(fields.is_filler)).any():
        strikes, initial = (
            findings.numbers(field, needed=np.zeros_like(notes)) for field in ("strike", "initial_level")
        )
        text = "an autocallable's loss counts from its initial_level, so its strike is not used; clear it"
        findings.doubt(stated & (strikes != initial), text)


def _ratio(field: str, style: Notation, cells: tuple[Any, Any]) -> float | None:
    """Of the least amount that is neither always nor never reached."""
    if isinstance(size := attempt(fields.number, "notional", cells[1], style), InputError):
        return None
    return min(
        (value / size for value in _amounts(field, cells[0], size, style) if 0 < value < math.inf),
        default=None,
    )

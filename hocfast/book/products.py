"""Rows that hold a touch or an autocallable: what they have in place of a type, a maturity and a side."""

import numpy as np

from hocfast import checks
from hocfast.arrays import Flags, Floats
from hocfast.book import expiries, notes
from hocfast.book.findings import Findings
from hocfast.book.series import NO_TOUCH, NOTE, ONE_TOUCH, Series
from hocfast.errors import InputError
from hocfast.tables.columns import Cells, Table, constant, either
from hocfast.tables.layouts.spellings import NOTE_FIELDS
from hocfast.tables.parsing import fields

_ALSO_OF_OPTIONS = ("notional", "initial_level")


def maturities(held: Series, stated: Floats, findings: Findings) -> Floats:
    """A note's is its last date, with which a `stated` one must agree."""
    if not (is_note := held.kinds == NOTE).any():
        return stated
    cells = findings.table.cells("observation_times")
    last = findings.floats(cells, lambda cell: max(notes.observation_times(cell, findings.style)), is_note)
    findings.refuse(
        is_note & expiries.disagree(stated, last, rounded=True),
        lambda row: checks.refusal(
            "maturity",
            round(stated[row], 4),
            f"agreement with the last of observation_times, {last[row]:.4g} years away",
        ),
    )
    return np.where(is_note, last, stated)


def settle(table: Table, held: Series, spots: Floats, live: Flags, findings: Findings) -> None:
    """Leave in each row's cells all that its contract needs, and nothing that would keep it from a group."""
    if any(field in table.columns for field in NOTE_FIELDS):
        notes.doubt_units(held.kinds == NOTE, findings)
        _clear_options(table, held, live, findings)
    if (touches := live & ((held.kinds == ONE_TOUCH) | (held.kinds == NO_TOUCH))).any():
        # The side is that of today's spot, whatever a scenario does to it.
        for field in ("barrier_type", "barrier_upper"):
            touches &= table.cells(field).where(fields.is_filler)
        is_above = findings.numbers("barrier", needed=touches) > spots
        sides = Cells(["down-and-out", "up-and-out"], is_above.astype(np.int32))
        table.columns["barrier_type"] = either(table.cells("barrier_type"), sides, touches)


def _clear_options(table: Table, held: Series, live: Flags, findings: Findings) -> None:
    """Take a note's columns out of other rows. There, `knock_in_level` is a name of the barrier."""
    others = held.kinds != NOTE
    for field in filter(table.columns.__contains__, NOTE_FIELDS):
        cells = table.cells(field)
        stray = others & live & held.options & ~cells.where(fields.is_filler)
        if field == "knock_in_level":
            vacant = table.cells("barrier").where(fields.is_filler)
            table.columns["barrier"], stray = (
                either(table.cells("barrier"), cells, stray & vacant),
                stray & ~vacant,
            )
        if field == "notional" and "quantity" not in table.columns:
            findings.doubt(
                stray, "notional sizes only an autocallable; give other rows a quantity, or clear it"
            )
        elif field in ("memory", "knocked_in", "knock_in_monitoring"):
            stray &= ~cells.where(lambda cell: fields.is_no(cell) or str(cell).strip().lower() == "final")
        if field not in _ALSO_OF_OPTIONS:
            hint = "; a barrier's dates are its monitoring_times" * (
                field in ("observation_times", "knock_in_monitoring")
            )
            findings.refuse(
                stray,
                InputError(f"{field} is stated; expected none, as the payoff is not autocallable{hint}"),
            )
        table.columns[field] = either(cells, constant(None, table.length), others)

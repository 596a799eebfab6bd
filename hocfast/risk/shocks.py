"""Shocks: reading them from a ladder or a table, and applying them."""

import dataclasses
import datetime
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks, curves, limits
from hocfast.checks import Range
from hocfast.contracts import SAME_TIME
from hocfast.curves import Piecewise, Term, ZeroCurve
from hocfast.errors import InputError
from hocfast.models import PARAMETERS
from hocfast.pde.batches import Terms
from hocfast.tables import reader
from hocfast.tables.columns import Table, as_cells, as_text
from hocfast.tables.layouts import headers
from hocfast.tables.parsing import fields, notation, numerals
from hocfast.tables.parsing.notation import DAYS_PER_YEAR, Notation
from hocfast.tables.reading import Reading


class Move(NamedTuple):
    """A shock to where a solution is read. `spot` is relative, and `vol` is added to the root of v0."""

    spot: float = 0.0
    vol: float = 0.0
    v0: float = 0.0


class Shift(NamedTuple):
    """A shock that needs another solve. Each is added; `days` moves the valuation date forward."""

    rate: float = 0.0
    dividend_yield: float = 0.0
    kappa: float = 0.0
    theta: float = 0.0
    sigma: float = 0.0
    rho: float = 0.0
    days: float = 0.0


class Shocks(NamedTuple):
    """The scenarios' names, and their sizes for each factor that was given."""

    names: list[str]
    sizes: dict[str, list[float]]

    def each(self) -> list[tuple[Move, Shift]]:
        zeros = [0.0] * len(self.names)
        moves, shifts = (
            zip(*(self.sizes.get(f, zeros) for f in kind._fields), strict=True) for kind in (Move, Shift)
        )
        return [(Move(*move), Shift(*shift)) for move, shift in zip(moves, shifts, strict=True)]


# The ranges are narrow enough to catch a level, or a percentage without its sign, given as a shock.
_RATE = Range(-0.5, 0.5, "a parallel shift from -0.5 to 0.5 (0.01, 1% and 100bp are the same)")
_CHANGE = Range(-1e4, 1e4, "a change to add to the parameter")
_RANGES = {
    "spot": Range(-0.9999, 4.0, "a relative change above -1 and up to 4 (-0.1 and -10% are the same)"),
    "vol": Range(-2.0, 2.0, "a change of volatility from -2 to 2 (0.05 and 5% are five points)"),
    **dict.fromkeys(("rate", "dividend_yield"), _RATE),
    **dict.fromkeys(("v0", *PARAMETERS), _CHANGE),
    "days": Range(0.0, limits.MAX_MATURITY * DAYS_PER_YEAR, "calendar days forward, not negative"),
}
_SYNONYMS = {factor: f"{factor}_shock {factor}_shift {factor}_change" for factor in _RANGES}
_SYNONYMS["vol"] += " volatility volatility_shock volatility_shift"
_SYNONYMS["scenario"] = "scenario_name scenario_id / name id label"
_LAYOUT = headers.layout("shocks", ("scenario", *_RANGES, "valuation_date"), _SYNONYMS)._replace(
    keeps_others=True
)


def read_shocks(
    source: Any, ladder: Mapping[str, Any] | None, valuation_date: object, reading: Reading
) -> Shocks:
    if (source is None) == (not ladder):
        raise InputError("expected either a ladder (--ladder) or a table of shocks (--shocks), and not both")
    today = notation.valuation_date_of(valuation_date, reading)
    with reader.named(source, "ladder" if ladder else "shocks"):
        return _from_ladder(ladder) if ladder else _from_table(source, today, reading)


def _size(factor: str, cell: Any, style: Notation) -> float:
    low, high, expected = _RANGES[factor]
    value = style.numeral(factor, cell, units=factor != "days")
    try:
        size = checks.number(factor, value, "finite")
    except InputError:
        size = math.nan
    if not low <= size <= high:
        raise fields.refusal(factor, value, expected)
    return size + 0.0


def _from_ladder(ladder: Mapping[str, Any]) -> Shocks:
    if not isinstance(ladder, Mapping):
        raise checks.refusal("ladder", ladder, "a mapping from each factor to its sizes")
    rungs: dict[str, list[float]] = {}
    for name, sizes in ladder.items():
        factor = checks.choice("a factor", _LAYOUT.field_of(name) or name, _RANGES)
        if factor in rungs:
            raise InputError(f"{factor} is given twice")
        rungs[factor] = list(dict.fromkeys(_rungs(factor, sizes)))
    _check_count(math.prod(map(len, rungs.values())))
    grid = list(itertools.product(*rungs.values()))
    sizes = {factor: [point[place] for point in grid] for place, factor in enumerate(rungs)}
    return Shocks([str(number) for number in range(1, len(grid) + 1)], sizes)


def _rungs(factor: str, sizes: Any) -> list[float]:
    style, expected = Notation(), "sizes such as -5%,0,5%, or FROM:TO:COUNT such as -20%:20%:21"
    if isinstance(sizes, str) and ":" in sizes:
        if sizes.count(":") != 2:
            raise checks.refusal(factor, sizes, expected)
        start, end, count = sizes.split(":")
        steps = checks.whole_number(
            f"the count of {factor}", style.numeral(factor, count), 2, limits.MAX_SCENARIOS
        )
        evenly = np.linspace(_size(factor, start, style), _size(factor, end, style), steps)
        return [round(size, 14) + 0.0 for size in evenly.tolist()]  # so that the middle is exactly 0
    if isinstance(sizes, str):
        sizes = notation.entries(sizes.replace(",", "|"))
    listed = [sizes] if np.isscalar(sizes) else checks.sequence(factor, sizes, expected)
    if not listed:
        raise checks.refusal(factor, sizes, expected)
    return [_size(factor, size, style) for size in listed]


def _drop_remarks(table: Table) -> None:
    """Numbers are meant as a shock and underlyings as its scope, so ignoring either would misstate the risk."""
    others = [field[1:] for field in table.columns if field.startswith(headers.OTHER)]
    for name in others:
        if headers.BOOK.field_of(name) in ("underlying", "symbol"):
            raise InputError(f"the column {name!r} is not supported: a shock moves every underlying alike")
        if any(
            numerals.readings(str(cell)) for cell in as_cells(table.columns.pop(headers.OTHER + name)).values
        ):
            raise checks.refusal("a column of numbers", name, "one of " + ", ".join(_LAYOUT.fields))
    reader.note(_LAYOUT, headers.ignored(others, _LAYOUT, table.columns))


def _days_until(cell: Any, style: Notation) -> float | None:
    if fields.is_empty(cell):
        return None
    if (
        isinstance(style.date_or_years("valuation_date", cell), float)
        or style.time("valuation_date", cell) < 0
    ):
        raise checks.refusal("valuation_date", cell, "a date on or after the book's valuation date")
    return round(style.time("valuation_date", cell) * DAYS_PER_YEAR)


def _from_table(source: Any, today: datetime.date | None, reading: Reading) -> Shocks:
    table = reader.read(source, _LAYOUT, reading)
    _drop_remarks(table)
    style = notation.of_table(table, reading, today)
    _check_count(table.length)
    cells = {field: column.at(np.arange(table.length)) for field, column in table.columns.items()}
    labels = [(as_text(cell) or "").strip() for cell in cells.pop("scenario", [None] * table.length)]
    if "valuation_date" in cells:
        if "days" in cells:
            raise InputError("expected a column days or a column valuation_date, and not both")
        cells["days"] = [_days_until(cell, style) for cell in cells.pop("valuation_date")]
    if not cells:
        raise InputError("no column holds a shock; expected some of " + ", ".join(_RANGES))
    names: dict[str, None] = {}
    sizes: dict[str, list[float]] = {factor: [] for factor in _RANGES if factor in cells}
    for row, label in enumerate(labels):
        try:
            if row in table.faults:
                raise InputError(table.faults[row])
            if (name := label or str(row + 1)) in names:
                raise checks.refusal("scenario", name, "a name that no other scenario has")
            names[name] = None
            for factor, column in sizes.items():
                column.append(
                    0.0 if fields.is_empty(cells[factor][row]) else _size(factor, cells[factor][row], style)
                )
        except InputError as error:
            raise InputError(f"row {row + 1}: {error}") from None
    return Shocks(list(names), sizes)


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.MAX_SCENARIOS:
        raise InputError(
            f"there are {count:,} scenarios; expected from 1 to the limit of {limits.MAX_SCENARIOS:,}"
        )


def shifted(terms: Terms, shift: Shift) -> Terms:
    """The terms under a shift. An option that expires on the way is left at its expiry, worth its payoff."""
    option, model, market = terms
    elapsed = shift.days / DAYS_PER_YEAR

    def later(time: float) -> float:
        return 0.0 if abs(time - elapsed) < SAME_TIME else time - elapsed

    def moved(owner: object, names: tuple[str, ...]) -> dict[str, Any]:
        return {
            name: curves.shifted(_rolled(getattr(owner, name), elapsed), getattr(shift, name))
            for name in names
        }

    exercise_times = [later(time) for time in option.exercise_times]
    dividends = [(later(time), amount) for time, amount in market.dividends]
    return Terms(
        dataclasses.replace(option, maturity=max(0.0, later(option.maturity)), exercise_times=exercise_times),
        dataclasses.replace(model, **moved(model, PARAMETERS)),
        dataclasses.replace(market, dividends=dividends, **moved(market, ("rate", "dividend_yield"))),
    )


def _rolled(term: Term, elapsed: float) -> Term:
    """The term seen from a later date: every calendar day keeps its parameter and its forward rate."""
    if not elapsed or not isinstance(term, Piecewise | ZeroCurve):
        return term
    ahead = [time for time in term.times if time > elapsed + SAME_TIME]
    times = [time - elapsed for time in ahead]
    if not ahead:
        return curves.value_at(term, elapsed + SAME_TIME)
    if isinstance(term, Piecewise):
        return Piecewise(times, term.values[-len(ahead) - 1 :])
    past = curves.accrued(term, elapsed)
    return ZeroCurve(times, [(curves.accrued(term, time) - past) / (time - elapsed) for time in ahead])

"""Reading scenarios from a ladder or a table."""

import collections
import datetime
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hocfast import checks, limits
from hocfast.checks import Range
from hocfast.errors import InputError
from hocfast.models import Bates
from hocfast.risk.shocks import Shocks, Sizes
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables import reader
from hocfast.tables.columns import Table, as_cells, as_text
from hocfast.tables.doubts import Doubt
from hocfast.tables.layouts import headers
from hocfast.tables.parsing import fields, notation, numerals, roots
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.reading import Reading

# The ranges are narrow enough to catch a level, or a percentage without its sign, given as a shock.
_RATE = Range(-0.5, 0.5, "a parallel shift from -0.5 to 0.5 (0.01, 1% and 100bp are the same)")
_CHANGE = Range(-1e4, 1e4, "a change to add to the parameter")
_RANGES = {
    "spot": Range(-0.9999, 4.0, "a relative change above -1 and up to 4 (-0.1 and -10% are the same)"),
    **dict.fromkeys(
        ("vol", "parallel_vol"),
        Range(-2.0, 2.0, "a change of volatility from -2 to 2 (0.05 and 5% are five points)"),
    ),
    **dict.fromkeys(("rate", "dividend_yield"), _RATE),
    **dict.fromkeys(("v0", *Bates.parameters), _CHANGE),
    "days": Range(0.0, limits.MAX_MATURITY * DAYS_PER_YEAR, "calendar days forward, not negative"),
}
# From these sizes on, a number with no % sign was more likely meant as a percentage.
_LARGE = {
    "spot": 1.0,
    "vol": 0.75,
    "parallel_vol": 0.75,
    "rate": 0.2,
    "dividend_yield": 0.2,
    "v0": 1.0,
    "theta": 1.0,
    "jump_mean": 1.0,
    "jump_vol": 1.0,
}
_SYNONYMS = {factor: f"{factor}_shock {factor}_shift {factor}_change" for factor in _RANGES}
_SYNONYMS["vol"] += " volatility volatility_shock volatility_shift"
_SYNONYMS["parallel_vol"] += " vol_parallel surface_vol vol_surface surface"
_SYNONYMS["scenario"] = "scenario_name scenario_id / name id label"
_SYNONYMS["underlying"] = "underlying_symbol underlying_ticker underlier / root root_symbol symbol ticker"
_LAYOUT = headers.layout(
    "shocks", ("scenario", *_RANGES, "underlying", "valuation_date"), _SYNONYMS
)._replace(keeps_others=True)
_EVERY_UNDERLYING = ("", "*")


def read(source: Any, ladder: Mapping[str, Any] | None, valuation_date: object, reading: Reading) -> Shocks:
    if (source is None) == (not ladder):
        raise InputError("expected either a ladder (--ladder) or a table of shocks (--shocks), and not both")
    today = notation.valuation_date_of(valuation_date, reading)
    with reader.named(source, "ladder" if ladder else "shocks"):
        return _from_ladder(ladder) if ladder else _from_table(source, today, reading)


def _is_doubtful(factor: str, cell: Any, size: float) -> bool:
    return (
        abs(size) >= _LARGE.get(factor, math.inf) and "%" not in str(cell) and "bp" not in str(cell).lower()
    )


def _in_percent(factor: str, size: float) -> str:
    return f"{factor} {size:g} is read as {size:+.0%}, not {size:+g}%; write {size:g}% or {100 * size:g}% to say which"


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
    warnings = []
    for name, cells in ladder.items():
        factor = checks.choice("a factor", _LAYOUT.field_of(name) or name, _RANGES)
        if factor in rungs:
            raise InputError(f"{factor} is given twice")
        rungs[factor] = list(dict.fromkeys(_rungs(factor, cells)))
        if _is_doubtful(factor, cells, largest := max(rungs[factor], key=abs)):
            warnings.append(f"ladder: {_in_percent(factor, largest)}")
    _check_count(math.prod(map(len, rungs.values())))
    grid = np.array(list(itertools.product(*rungs.values())))
    names = [str(number) for number in range(1, len(grid) + 1)]
    return Shocks(names, dict(zip(rungs, grid.T.copy(), strict=True)), {}, warnings)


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
    """Numbers are meant as a shock and symbols as its scope, so ignoring either would misstate the risk."""
    others = [field[1:] for field in table.columns if field.startswith(headers.OTHER)]
    for name in others:
        if headers.BOOK.field_of(name) in ("underlying", "symbol"):
            raise InputError(
                f"the column {name!r} is not supported; call a column of underlyings 'underlying'"
            )
        if any(
            numerals.readings(str(cell)) for cell in as_cells(table.columns.pop(headers.OTHER + name)).values
        ):
            raise checks.refusal("a column of numbers", name, "one of " + ", ".join(_LAYOUT.fields))
    reader.note(_LAYOUT, headers.ignored(others))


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
    cells = {field: column.at(np.arange(table.length)) for field, column in table.columns.items()}
    labels, scopes = (
        [(as_text(cell) or "").strip() for cell in cells.pop(field, [None] * table.length)]
        for field in ("scenario", "underlying")
    )
    if "valuation_date" in cells:
        if "days" in cells:
            raise InputError("expected a column days or a column valuation_date, and not both")
        cells["days"] = [_days_until(cell, style) for cell in cells.pop("valuation_date")]
    if not cells:
        raise InputError("no column holds a shock; expected some of " + ", ".join(_RANGES))
    names = [label or str(row + 1) for row, label in enumerate(labels)]
    if any(scopes):  # lines that belong together may be typed unalike
        spellings: dict[str, str] = {}
        names = [spellings.setdefault(roots.key_of(name).rstrip("."), name) for name in names]
    _check_count(len(set(names)))
    lines = {factor: np.full(table.length, np.nan) for factor in _RANGES if factor in cells}
    for row in range(table.length):
        try:
            if row in table.faults:
                raise InputError(table.faults[row])
            for factor, sizes in lines.items():
                if not fields.is_empty(cells[factor][row]):
                    sizes[row] = _size(factor, cells[factor][row], style)
        except InputError as error:
            raise InputError(f"row {row + 1}: {error}") from None
    doubts = [*table.doubts, *_doubts(cells, lines, labels, scopes)]
    return _gathered(names, scopes, lines, [doubt._replace(table="shocks").worded() for doubt in doubts])


def _doubts(
    cells: dict[str, list[Any]], lines: Sizes, labels: list[str], scopes: list[str]
) -> Iterator[Doubt]:
    for factor, sizes in lines.items():
        if rows := [
            row for row, size in enumerate(sizes.tolist()) if _is_doubtful(factor, cells[factor][row], size)
        ]:
            yield Doubt(_in_percent(factor, sizes[rows[0]]), np.array(rows))
    if any(labels) and (rows := [row for row, scope in enumerate(scopes) if scope and not labels[row]]):
        yield Doubt(
            "the line has no scenario, so it is one of its own; name the one it belongs to", np.array(rows)
        )


def _gathered(names: list[str], scopes: list[str], lines: Sizes, warnings: list[str]) -> Shocks:
    """Lines with one name are one scenario. An underlying's own size takes the place of the general one."""
    place = {name: number for number, name in enumerate(dict.fromkeys(names))}
    spellings: dict[str, str] = {}
    by_scope: dict[str, Sizes] = collections.defaultdict(
        lambda: {f: np.full(len(place), np.nan) for f in lines}
    )
    stated_for_all = by_scope[""]
    for row, scope in enumerate(scopes):
        scope = "" if scope in _EVERY_UNDERLYING else spellings.setdefault(roots.identity_of(scope), scope)
        for factor, sizes in by_scope[scope].items():
            if not math.isnan(lines[factor][row]):
                if not math.isnan(sizes[place[names[row]]]):
                    expected = (
                        f"a name that no other line with a {factor} for {scope or 'every underlying'} has"
                    )
                    raise InputError(f"row {row + 1}: {checks.refusal('scenario', names[row], expected)}")
                sizes[place[names[row]]] = lines[factor][row]
    general = {factor: np.nan_to_num(sizes) for factor, sizes in stated_for_all.items()}
    by_underlying = {
        scope: {factor: np.where(np.isnan(sizes), general[factor], sizes) for factor, sizes in stated.items()}
        for scope, stated in by_scope.items()
        if scope
    }
    return Shocks(list(place), general, by_underlying, warnings)


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.MAX_SCENARIOS:
        raise InputError(
            f"there are {count:,} scenarios; expected from 1 to the limit of {limits.MAX_SCENARIOS:,}"
        )

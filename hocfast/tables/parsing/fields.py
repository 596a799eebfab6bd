"""The value of each field, from its cell."""

import math
from numbers import Number
from typing import Any

from hocfast import checks
from hocfast.curves import Piecewise, ZeroCurve
from hocfast.errors import InputError
from hocfast.models import MODELS, Bates, Model
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables.columns import Pairs
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import dates, words
from hocfast.tables.parsing import notation as notations
from hocfast.tables.parsing.notation import Notation

_NO_VALUE = frozenset(("-", "–", "—", "--", "none", "null", "na", "n/a", "\\n"))
_FILLER = _NO_VALUE | {"no", "#n/a", "nan"}
TIME_KEYS = frozenset(("time", "times", "date", "dates", "exdate", "exdates", "until", "maturity"))
_VALUE_KEYS = {
    "rate": ("rate", "zerorate", "zero", "yield"),
    "dividend_yield": ("rate", "zerorate", "yield", "dividendyield"),
    "dividends": ("amount", "cash", "dividend"),
}
_PIECEWISE = Bates.parameters  # those of every model, and of the jumps
_TIMED = "time:value|time:value, with times in years or as dates"


def is_empty(cell: Any) -> bool:
    return (
        cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, tuple) and not cell)
    )


def is_unstated(cell: Any) -> bool:
    """Whether a cell is empty, or spells that as R and databases do."""
    return is_empty(cell) or (isinstance(cell, str) and cell.strip().lower() in _NO_VALUE)


def is_filler(cell: Any) -> bool:
    """Whether a cell only says that its column does not apply to the row."""
    if isinstance(cell, str):
        return cell.strip().lower() in _FILLER or not cell.strip("0.,").strip()
    return is_empty(cell) or (isinstance(cell, Number) and (cell != cell or not cell))


def word(field: str, cell: Any) -> str:
    if (meaning := words.meaning(field, cell)) is None:
        raise refusal(field, cell, "one of " + ", ".join(words.choices(field)))
    return meaning


def refusal(field: str, cell: Any, expected: str) -> InputError:
    if is_empty(cell):
        return InputError(f"{field} is empty; expected {expected}")
    return checks.refusal(field, cell, expected)


def number(field: str, cell: Any, notation: Notation, kind: str | None = None) -> float:
    if is_empty(cell):
        raise refusal(field, cell, checks.RANGES[kind or field].expected)
    return notation.number(field, cell, kind)


def multiplier(cell: Any, notation: Notation) -> float | None:
    if is_empty(cell):
        return None
    return words.contract_size(cell) or number("multiplier", cell, notation, "strike")


def currency(cell: Any) -> str | None:
    """In capitals, but for GBp, which is pence."""
    if not isinstance(cell, str) or is_unstated(cell):
        return None
    return "GBX" if cell.strip() == "GBp" else cell.strip().upper()


def days(cell: Any, notation: Notation) -> float:
    """A count of calendar days, in years."""
    if isinstance(cell, str) and (years := dates.tenor_years(cell)) is not None:
        return years
    return number("days", cell, notation, "finite") / DAYS_PER_YEAR


def times(field: str, cell: Any, notation: Notation) -> tuple[float, ...]:
    listed = entries(field, cell)
    decimal_comma = notation.only_mark == "comma" or notation.marks == ("comma",)
    texts = (entry for entry in listed if isinstance(entry, str))
    if not decimal_comma and any("," in text and not dates.readings(text) for text in texts):
        raise checks.refusal(field, cell, "times separated by |, such as 0.25|0.5")  # 1,2 may be two times
    return tuple(notation.time(field, entry) for entry in listed)


def schedule(field: str, cell: Any, notation: Notation) -> tuple[float, ...] | str:
    """Times, or one of the field's words."""
    if isinstance(cell, str) and not any(map(str.isdigit, cell)):
        if (meaning := words.meaning(field, cell)) is None:
            raise refusal(
                field, cell, f"times or dates separated by |, or one of {', '.join(words.choices(field))}"
            )
        return meaning
    return times(field, cell, notation)


def is_no(cell: Any) -> bool:
    return cell in (0, "0", "0.0") or words.meaning("flag", cell) == "no"


def flag(field: str, cell: Any) -> bool:
    cell = cell.strip() if isinstance(cell, str) else cell
    if not is_no(cell) and cell not in (1, "1", "1.0") and words.meaning("flag", cell) != "yes":
        raise refusal(field, cell, "yes or no")
    return not is_no(cell)


def market_value(field: str, cell: Any, notation: Notation) -> Any:
    """The value of any field from `spot` down."""
    if field == "model" and isinstance(cell, type) and issubclass(cell, Model):
        return cell
    if field == "model":
        return MODELS["heston" if is_unstated(cell) else word(field, cell)]
    if field == "dividends":
        failed_lookup = isinstance(cell, str) and "#" in cell
        pairs = [] if is_filler(cell) and not failed_lookup else _timed(field, cell, notation)
        if any(time == math.inf for time, _ in pairs):
            raise checks.refusal(field, cell, "time:amount|time:amount, with times in years or as dates")
        return tuple(pairs)
    if field == "dividend_yield" and is_empty(cell):
        return 0.0
    if field not in (*_PIECEWISE, "rate", "dividend_yield") or not _is_timed(cell):
        return number(field, cell, notation)
    if isinstance(cell, Piecewise if field in _PIECEWISE else ZeroCurve):
        return cell
    return _curve(field, cell, notation)


def _is_timed(cell: Any) -> bool:
    return isinstance(cell, tuple | Piecewise | ZeroCurve) or (isinstance(cell, str) and ":" in cell)


def _curve(field: str, cell: Any, notation: Notation) -> Piecewise | ZeroCurve:
    ahead = sorted(pair for pair in _timed(field, cell, notation) if pair[0] > 0)
    ends, values = [time for time, _ in ahead], [value for _, value in ahead]
    if not ahead or len(set(ends)) < len(ends):
        raise checks.refusal(field, cell, "distinct times, at least one of them after the valuation date")
    if field in _PIECEWISE:
        return Piecewise(ends[:-1], values)
    if ends[-1] == math.inf:
        raise checks.refusal(field, cell, _TIMED)
    return ZeroCurve(ends, values)


def entries(field: str, cell: Any) -> tuple[Any, ...]:
    items = notations.entries(cell) if isinstance(cell, str) else cell if isinstance(cell, tuple) else [cell]
    return checks.sequence(field, items, "a list")


def _timed(field: str, cell: Any, notation: Notation) -> list[tuple[float, float]]:
    """(time, value) pairs. A last value with no time has the time infinity."""
    listed = _parallel_lists(field, cell) or entries(field, cell)
    pairs = []
    for place, entry in enumerate(listed, 1):
        parts = _time_and_value(field, entry)
        if len(parts) != 2 and (len(parts) != 1 or place < len(listed)):
            raise checks.refusal(field, cell, _TIMED)
        time = notation.time(field, parts[0]) if len(parts) == 2 else math.inf
        if field in _PIECEWISE and time == 0 and notation.date_or_years(field, parts[0]) == 0:
            raise checks.refusal(field, cell, "the time at which each value ends, not starts")
        pairs.append((time, number(field, parts[-1], notation)))
    return pairs


def _parallel_lists(field: str, cell: Any) -> list[Any]:
    """The entries of a cell such as {times = [...], rates = [...]}."""
    if not isinstance(cell, Pairs) or not any(plain(str(key)) in TIME_KEYS for key, _ in cell):
        return []
    lists = [entries(field, part) for part in _time_and_value(field, cell)]
    if len(lists) != 2 or len(lists[1]) - len(lists[0]) not in (0, 1):
        raise checks.refusal(field, dict(cell), "a list of times and a list of values, of one length")
    return [*zip(*lists, strict=False), *lists[1][len(lists[0]) :]]


def _time_and_value(field: str, entry: Any) -> tuple[Any, ...]:
    if isinstance(entry, Pairs):
        timed = [value for key, value in entry if plain(str(key)) in TIME_KEYS]
        others = [(key, value) for key, value in entry if plain(str(key)) not in TIME_KEYS]
        names = ("value", *_VALUE_KEYS.get(field, (field,)))
        for key, _ in others:  # discount factors or forward rates must not pass for zero rates
            if plain(str(key)).removesuffix("s") not in names:
                raise checks.refusal(f"a key of {field}", key, f"times or dates, and {names[1]}s or values")
        return (*timed, *(value for _, value in others)) if len(timed) == 1 else ()
    if isinstance(entry, str) and ":" in entry:
        return entry.rpartition(":")[::2]
    return entry if isinstance(entry, tuple) else (entry,)

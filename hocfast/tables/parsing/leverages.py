"""A leverage, from its cell in a market file."""

import json
from typing import Any

from hocfast import checks
from hocfast.leverage import Leverage
from hocfast.tables.columns import Pairs, frozen
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import fields
from hocfast.tables.parsing.notation import Notation

_EXPECTED = "a table of times, spots and values"


def is_table(cell: Any) -> bool:
    return isinstance(cell, Leverage | Pairs) or (isinstance(cell, str) and cell.lstrip().startswith("{"))


def leverage_of(cell: Any, notation: Notation) -> Leverage:
    """Times may be dates, and the rows that end by the valuation date are dropped. In a table's cell it is JSON."""
    if isinstance(cell, Leverage):
        return cell
    parts = _parts(cell)
    times = [notation.time("leverage", time) for time in _listed("times", parts)]
    spots = [
        fields.number("the leverage's spots", spot, notation, "spot") for spot in _listed("spots", parts)
    ]
    rows = _listed("values", parts)
    over = 0
    while over < min(len(times), len(rows) - 1) and times[over] <= 0:
        over += 1
    if over == len(rows) - 1 and len(times) == len(rows) and times[-1] <= 0:
        times.pop()
    return Leverage(times[over:], spots, rows[over:])


def _parts(cell: Any) -> dict[str, Any]:
    if is_table(cell) and isinstance(cell, str):
        try:
            cell = frozen(json.loads(cell))
        except (ValueError, RecursionError):
            raise checks.refusal("leverage", cell, f"{_EXPECTED}, as JSON") from None
    if not isinstance(cell, Pairs):
        raise fields.refusal("leverage", cell, _EXPECTED)
    keys = [plain(str(key)).replace("dates", "times") for key, _ in cell]
    if sorted(keys) != ["spots", "times", "values"]:
        raise checks.refusal("the keys of leverage", [key for key, _ in cell], "times, spots and values")
    return {key: value for key, (_, value) in zip(keys, cell, strict=True)}


def _listed(key: str, parts: dict[str, Any]) -> tuple[Any, ...]:
    return checks.sequence(f"the leverage's {key}", parts[key], "a list")

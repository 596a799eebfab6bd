"""Small tables for a notebook, which shows what an object's `_repr_html_` returns."""

import html
from collections.abc import Iterable, Sequence

from hocfast import curves
from hocfast.curves import Piecewise, ZeroCurve

_MOST_LEVELS = 6  # of a curve that are shown


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first cell of a row is its name."""
    head = "".join(f"<th>{html.escape(name)}</th>" for name in header)
    body = "".join(
        f"<tr><th>{_cell(name)}</th>{''.join(f'<td>{_cell(value)}</td>' for value in values)}</tr>"
        for name, *values in rows
    )
    title = f"<caption>{html.escape(caption)}</caption>"
    return f"<table>{title}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    if isinstance(value, Piecewise | ZeroCurve):
        numbers = curves.numbers_of(value)
        if len(numbers) > _MOST_LEVELS:
            return f"{len(numbers)} values from {min(numbers):.4g} to {max(numbers):.4g}"
        return ", ".join(f"{number:.4g}" for number in numbers)
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else html.escape(str(value))

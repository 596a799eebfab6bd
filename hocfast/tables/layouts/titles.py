"""What the rows above a header say: a chain's spot and date, or that the positions below are short."""

import re
from collections.abc import Iterator, Sequence

from hocfast.tables.doubts import Doubt
from hocfast.tables.layouts import contents
from hocfast.tables.parsing import dates

_SPOT_LABEL = re.compile(r"(?i)\s*(?:last|spot|underlying)(?: price| value)?\s*(?::\s*(.*))?")
_DATE_LABEL = re.compile(r"(?i).*?\b(?:date:|as of:?|as on)\s*")
_LONGEST = 200
SHORT = re.compile(
    r"(?i)\s*(short|written|sold)( (option )?(position|option|call|put)s)?:?\s*|options written"
)


def doubts(titles: Sequence[Sequence[str]]) -> list[Doubt]:
    """For a table whose quantities have no sign and no side."""
    text = "have no negative quantity, and are taken as long; sign them or add a column side, or say --column side="
    short_titles = dict.fromkeys(
        title for row in titles if SHORT.fullmatch(title := "".join(row).strip()[:_LONGEST])
    )
    return [Doubt(f"the rows under the title {title!r} {text}") for title in short_titles]


def spot(titles: Sequence[Sequence[str]], paired: bool) -> str | None:
    """The number after a label such as `Last:`. Cboe's older tables have it bare, after the underlying's name."""
    rows = [row for row in titles if any(cell.strip() for cell in row)]
    for row in rows:
        for cell, following in zip(row, [*row[1:], ""], strict=True):
            label = _SPOT_LABEL.fullmatch(cell[:_LONGEST])
            if label and contents.is_number(text := label[1] or following):
                return text.strip()
    named = paired and rows and len(rows[0]) > 1 and rows[0][0].rstrip().endswith(")")
    return rows[0][1].strip() if named and contents.is_number(rows[0][1]) else None


def date(titles: Sequence[Sequence[str]]) -> str | None:
    return next((text for text in _phrases(titles) if dates.readings(text)), None)


def _phrases(titles: Sequence[Sequence[str]]) -> Iterator[str]:
    for row in titles:
        for cell in row:
            text = cell[:_LONGEST].strip()
            label = _DATE_LABEL.match(text)
            yield text[label.end() :] if label else text
            if label:  # the time may come first
                yield text.rpartition(", ")[2]

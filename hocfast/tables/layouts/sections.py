"""Statements that hold several tables, of which only some list the positions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from hocfast.tables.doubts import Doubt
from hocfast.tables.layouts import headers
from hocfast.tables.layouts import titles as title_rows
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import symbols

Row = Sequence[str]

# Interactive Brokers tags each line: the positions of the tag and of the section's name.
_TAGS = ((1, 0), (0, 1))
_LEADING_ROWS = 5
_NUMBER_LIKE = r"^[^A-Za-z]*[0-9][^A-Za-z]*$"
_HOLDINGS = re.compile(r"(?i)open positions|^post$")
_ACTIVITY_TITLE = re.compile(
    r"(?i)\btrade|transaction|order|execution|history|dividend|transfer|corporate action|performance|profit"
    r"|exercises|closed|realized|^trnt$"
)
_ACTIVITY_HEADER = re.compile(
    r"(trade|transaction|exec|settle(ment)?|pay)(date|time|type|price)|datetime|tprice"
)
_ASSET_TITLE = re.compile(r"(?i)(\w+ )?(options?|equit(y|ies)|stocks?|futures?|positions|holdings)")
_PAGE = re.compile(r"(?i)page \d|continued")
_REFERENCE_TITLE = re.compile(r"(?i)instrument|information|quote|price|watch|summary")
_NOT_HELD_TITLE = re.compile(r"(?i)(closed|expired|realized) (positions|trades|options)|trades$|\w+ history$")
_SIZES = frozenset(("quantity", "long_quantity", "short_quantity"))
_CONTRACT = ("symbol", "underlying", "type", "strike", "expiry")


@dataclass
class _Section:
    title: str
    header: Row
    fields: set[str]
    start: int
    rows: list[int] = field(default_factory=list)


class Selection(NamedTuple):
    """The chosen sections under one header. Each part has its rows, and the source of each of its columns."""

    header: list[str]
    parts: list[tuple[list[int], list[int | None]]]
    starts: list[int]  # the row of each part's header
    notes: list[str]
    doubts: list[Doubt]
    titles: list[Row]  # the rows above the first part, and the title of each later one

    def gathered(self, frame: pl.DataFrame) -> pl.DataFrame:
        lacking = pl.lit(None, frame.dtypes[0])
        return pl.concat(
            frame[np.array(rows, np.intp)]
            .with_columns(_lacking=lacking)
            .select(
                pl.col("_lacking" if source is None else frame.columns[source]).alias(str(place))
                for place, source in enumerate(sources)
            )
            for rows, sources in self.parts
        )


def first_header(rows: Sequence[Row], kind: Layout, chosen: Mapping[str, str]) -> headers.Header:
    """The header among a file's first rows. In a tagged file any will do, as the positions may be far below."""
    header = headers.find(rows, kind, chosen)
    tagged = next((number for number, row in enumerate(rows[:_LEADING_ROWS]) if _is_tagged(row)), None)
    return header if tagged is None else headers.Header(tagged, max(2, header.recognised))


def _is_tagged(row: Row) -> bool:
    return len(row) > 2 and any(plain(row[tag]) == "header" for tag, _ in _TAGS)


def _is_header(row: Row, kind: Layout, chosen: Mapping[str, str], known: Row) -> bool:
    filled = [cell for cell in row if cell.strip()]
    if len(filled) < 2 or any(re.match(_NUMBER_LIKE, cell) for cell in filled):
        return False
    spelt = [cell for cell in filled if len(plain(cell)) > 1]
    return len(headers.fields_named(spelt, kind, chosen)) > 1 or plain(filled[0]) == plain(known[0]) != ""


def _names(row: Row) -> list[str]:
    return [name for name in map(plain, row) if name]


def has_several(
    titles: Sequence[Row], header: Row, body: pl.DataFrame, kind: Layout, chosen: Mapping[str, str]
) -> bool:
    """Whether any other row is a header that differs from this one, or repeats it under a title that matters."""
    if _is_tagged(header):
        return True
    first = body.head(1).cast(pl.String).fill_null("").rows()
    numeric = [bool(re.match(_NUMBER_LIKE, cell)) for cell in first[0]] if first else []
    wordy = body
    for place in sorted(range(len(numeric)), key=lambda place: not numeric[place]):
        column = wordy.to_series(place)
        if column.dtype != pl.String:
            wordy = wordy.filter(column.is_null()) if column.null_count() else wordy.clear()
        elif wordy.height:
            wordy = wordy.filter(~column.str.contains(_NUMBER_LIKE).fill_null(False))
    texts = wordy.cast(pl.String).fill_null("").unique().rows() if wordy.height and len(header) > 1 else []
    if any(_names(row) == _names(header) for row in texts):
        lone = ("".join(row).strip() for row in [*titles, *texts] if len(_names(row)) == 1)
        if any(_NOT_HELD_TITLE.match(title) or title_rows.SHORT.fullmatch(title) for title in lone):
            return True
    return any(
        _names(row) != _names(header) and _is_header(row, kind, chosen, header) for row in [*titles, *texts]
    )


def select(rows: Sequence[Row], known: Row, kind: Layout, chosen: Mapping[str, str]) -> Selection:
    """`known` is a row that is certainly a header."""
    sections = _tagged(rows, kind, chosen) if _is_tagged(known) else _untagged(rows, known, kind, chosen)
    sections = [section for section in sections if section.rows] or sections
    if not any(section.fields for section in sections):
        raise headers.missing(kind)
    ranks = [_rank(section) for section in sections]
    best = [section for section, rank in zip(sections, ranks, strict=True) if rank == max(ranks)]
    kept, doubts = list[_Section](), []
    for section in best:
        if any(_repeats(section, earlier, rows, kind) for earlier in kept):
            text = "lists an earlier section's contracts again, and is left out; if both count, give them one header"
            doubts.append(Doubt(f"the section {_name(section)} {text}"))
        else:
            kept.append(section)
    others = [section for section in sections if section.rows and all(section is not top for top in best)]
    if not kept[0].fields & _SIZES:  # then nothing shows that the others list no position
        text = "has other columns, and is left out; give it the same header, or remove it"
        later = (section for section in others if section.start > kept[0].start)
        doubts += [Doubt(f"the section {_name(section)} {text}") for section in later]
    elif not _is_tagged(known):
        text = (
            "has no column of quantities, and is left out; call that column quantity, or remove the section"
        )
        doubts += [
            Doubt(f"the section {_name(section)} {text}") for section in others if _may_be_held(section, rows)
        ]
    notes = [f"sections left out: {', '.join(dict.fromkeys(map(_name, others)))}"] if others else []
    titles = [*rows[: kept[0].start], *([section.title] for section in kept[1:])]
    return Selection(*_united(kept, kind), [section.start for section in kept], notes, doubts, titles)


def _name(section: _Section) -> str:
    return repr(section.title[:60]) if section.title else f"at line {section.start + 1}"


def _tagged(rows: Sequence[Row], kind: Layout, chosen: Mapping[str, str]) -> list[_Section]:
    sections, latest = [], {}
    for number, row in enumerate(rows):
        for tag, name in _TAGS:
            if plain(row[tag]) == "header":
                header = ["", "", *row[2:]]
                latest[plain(row[name])] = _Section(
                    row[name], header, headers.fields_named(header, kind, chosen), number
                )
                sections.append(latest[plain(row[name])])
            elif plain(row[tag]) == "data" and plain(row[name]) in latest:
                latest[plain(row[name])].rows.append(number)
    return sections


def _untagged(rows: Sequence[Row], known: Row, kind: Layout, chosen: Mapping[str, str]) -> list[_Section]:
    sections, title, apart = list[_Section](), "", False
    for number, row in enumerate(rows):
        filled = [cell.strip() for cell in row if cell.strip()]
        if _names(row) == _names(known) or _is_header(row, kind, chosen, known):
            if title and sections and not apart:
                del sections[-1].rows[-1:]
            if sections and _names(row) == _names(sections[-1].header) and (not title or _PAGE.match(title)):
                title = sections[-1].title  # the same table goes on
            sections.append(_Section(title, row, headers.fields_named(row, kind, chosen), number))
        elif sections and filled and not _is_remark(filled, rows[number - 1]):
            sections[-1].rows.append(number)
        if filled:
            title, apart = filled[0] if len(filled) == 1 else "", _is_remark(filled, rows[number - 1])
    return sections


def _is_remark(filled: Row, above: Row) -> bool:
    """Words that stand alone after an empty line."""
    is_lone = len(filled) == 1 and len(filled[0].split()) > 1
    return is_lone and not "".join(above).strip() and not symbols.parse(filled[0])


def _rank(section: _Section) -> tuple[int, ...]:
    """Holdings come before trades, and both before a list of instruments."""
    if not section.fields & _SIZES or not section.fields & {"symbol", "strike", "description"}:
        return 0, bool(section.fields & {"symbol", "strike", "calls"}), len(section.fields)
    traded = any(_ACTIVITY_HEADER.fullmatch(name) for name in _names(section.header))
    traded &= not _ASSET_TITLE.fullmatch(section.title)  # holdings may show the price and date of entry too
    activity = traded or _ACTIVITY_TITLE.search(section.title) is not None
    return 1, _HOLDINGS.search(section.title) is not None, not activity


def _may_be_held(section: _Section, rows: Sequence[Row]) -> bool:
    names_contracts = bool(section.fields & {"symbol", "strike"}) and not section.fields & _SIZES
    names_contracts &= any(re.search("[0-9]", cell) for row in section.rows for cell in rows[row])
    return names_contracts and not (
        _ACTIVITY_TITLE.search(section.title) or _REFERENCE_TITLE.search(section.title)
    )


def _repeats(section: _Section, earlier: _Section, rows: Sequence[Row], kind: Layout) -> bool:
    def contracts(of: _Section) -> set[tuple[str, ...]]:
        places = {kind.field_of(name): place for place, name in enumerate(of.header)}
        return {
            tuple(rows[row][places[name]].strip() if name in places else "" for name in _CONTRACT)
            for row in of.rows
        }

    differs = sorted(_names(section.header)) != sorted(_names(earlier.header))
    return differs and any(map(any, contracts(section) & contracts(earlier)))


def _united(kept: list[_Section], kind: Layout) -> tuple[list[str], list[tuple[list[int], list[int | None]]]]:
    """Columns meet if they have one name, or if each is its section's best name for one field."""
    names: dict[tuple[str, int], str] = {}
    sources = []
    for section in kept:
        ranked = [kind.ranked(name) for name in section.header]
        places: dict[tuple[str, int], int] = {}
        for place, (name, (meaning, rank)) in enumerate(zip(section.header, ranked, strict=True)):
            is_best = meaning and rank == min(other for same, other in ranked if same == meaning)
            unit = headers.unit_sign(name) or ""
            word = f"{meaning} {unit}" if is_best and meaning != "type" else plain(name)
            key = (word, sum(word == earlier for earlier, _ in places))
            places[key] = place
            if key not in names or (is_best and rank < kind.ranked(names[key])[1]):
                names[key] = name  # or a lesser name for the field could stand twice
        sources.append(places)
    parts = [(s.rows, [places.get(key) for key in names]) for s, places in zip(kept, sources, strict=True)]
    return list(names.values()), parts

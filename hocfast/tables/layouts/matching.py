"""Which column holds which field: by the user's word, the export's custom, the header and the cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from hocfast import checks
from hocfast.errors import InputError
from hocfast.tables.columns import as_text
from hocfast.tables.layouts import chains, contents, exports, headers
from hocfast.tables.layouts.headers import OTHER, Layout
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import roots

Sample = Callable[..., Sequence[Any]]  # as `Page.sample`

_SIZES = ("quantity", "multiplier", "side")
_ROWS_NUMBERED = 20
_QUOTED = re.compile("(bid|ask|offer)(price)?$")
_HALVES = ("long_quantity", "short_quantity")
# Their headers also serve for other things, so cells that do not fit are no fault.
_ONLY_IF_FITTING = ("instrument", "level", "currency", "quote_date", "underlying", *_HALVES)
_CHOICES = ("type", "side", "exercise")  # their headers are vague in any language


class Match(NamedTuple):
    positions: dict[str, int]
    settled: set[str]  # the fields that the user gave no column
    explained: set[int]  # the columns that are known to hold nothing that is needed
    paired: bool  # a call and a put on each line


def match(header: Sequence[str], kind: Layout, chosen: Mapping[str, str], sample: Sample) -> Match:
    """`chosen` is the user's word on a field; an empty one is no column."""
    positions, settled = _chosen(header, kind, chosen)
    explained = set()
    if kind.lists_contracts:
        explained = set(exports.places(header, exports.find(header).unread))
        for field, place in exports.columns_of(header).items():
            if (
                field in kind.fields
                and field not in {*positions, *settled}
                and place not in positions.values()
                and (field not in _CHOICES or _fits(field, place, sample))
            ):
                positions[field] = place
    sided = {} if "type" in positions else chains.sides(header, kind)
    candidates: dict[str, list[tuple[int, int]]] = {}
    for place, name in enumerate(header):
        field, rank = sided.get(place) or kind.ranked(name)
        if plain(name) == "q" and "r" not in map(plain, header):
            field = ""  # without r beside it, q may as well be the quantity
        if plain(name) == "size" and place and _QUOTED.match(plain(header[place - 1])):
            explained.add(place)  # that of the quote
        bare = field.rpartition(":")[2]
        if place in explained or place in positions.values():
            continue
        if bare in {*positions, *settled} or (field and bare not in kind.fields):
            if _fits(bare, place, sample):  # or else its cells may yet show what it is
                explained.add(place)
        elif field:
            candidates.setdefault(field, []).append((rank, place))
        elif kind.keeps_others and plain(name):
            positions[OTHER + name.strip()] = place
    misfits = {}
    for field, ranked in candidates.items():
        fitting = [entry for entry in ranked if _fits(field.rpartition(":")[2], entry[1], sample)]
        if field in _SIZES and len({rank for rank, _ in fitting}) > 1:
            fitting = [entry for entry in fitting if _may_size(entry[0], sample(entry[1]))] or fitting
        if fitting:
            positions[field] = _best(header, kind, field, fitting, sample)
        else:
            misfits[field] = ranked
    if kind.lists_contracts:
        _match_by_cells(header, kind, positions, {*settled, *(["type"] if sided else [])}, explained, sample)
    if "type" not in {*positions, *settled} and (0, positions.get("instrument")) in misfits.get("type", ()):
        positions["type"] = positions.pop("instrument")  # a book of only stocks and futures
    for field, ranked in misfits.items():  # kept, so that each row's error names its cell
        free = [entry for entry in ranked if entry[1] not in positions.values()]
        if free and field not in positions and not _can_spare(field, min(free), positions, sample):
            positions[field] = _best(header, kind, field, free, sample)
    if "quantity" in positions and not set(_HALVES) <= set(positions):  # a lone `Short` may be a flag
        positions = {field: place for field, place in positions.items() if field not in _HALVES}
    if "underlying" in kind.fields and not {"underlying", "symbol"} & settled:
        _match_tickers(header, positions, candidates.get("symbol", []), sample)
    if kind.lists_contracts:
        for _, place in candidates.get("underlying", ()):
            if "root" in plain(header[place]) and positions.get("underlying") != place:
                positions["root"] = place  # it alone may show that a series is adjusted
    return Match(positions, settled, explained, bool(sided))


def _may_size(rank: int, cells: Sequence[Any]) -> bool:
    """False for an empty column, and for one such as `Pos` that only numbers the rows."""
    texts = [as_text(cell) for cell in contents.stated(cells)[:_ROWS_NUMBERED]]
    is_numbering = rank > 0 and len(texts) > 2 and texts == [str(row + 1) for row in range(len(texts))]
    return bool(texts) and not is_numbering


def _match_tickers(
    header: Sequence[str], positions: dict[str, int], ranked: list[tuple[int, int]], sample: Sample
) -> None:
    """Beside a column of options' symbols, one of tickers is all that names a holding of shares."""
    for _, place in ranked:
        if plain(header[place]) in ("symbol", "ticker") and place not in positions.values():
            cells = contents.stated(sample(place))
            if cells and all(roots.is_ticker(str(cell)) for cell in cells):
                positions.setdefault("underlying", place)


def _fits(field: str, place: int, sample: Sample) -> bool:
    """The first rows mostly tell, which spares a pass over the column."""
    if not contents.can_tell(field):
        return True
    first = contents.stated(sample(place, first_rows=True))
    return bool(first and contents.may_hold(field, first)) or contents.may_hold(field, sample(place))


def _can_spare(field: str, entry: tuple[int, int], positions: Mapping[str, int], sample: Sample) -> bool:
    rank, position = entry
    if field == "type" and contents.shown("", sample(position)) == "instrument":
        return False
    if field == "type":  # a broker's own, such as Margin
        named = (positions[name] for name in ("symbol", "description") if name in positions)
        return "instrument" in positions or any(contents.has_symbols(sample(place)) for place in named)
    if field == "description":  # it tells a share from an option on it whose symbol is only the ticker
        return "symbol" not in positions
    return rank > 0 if field in ("side", "days") else field in _ONLY_IF_FITTING


def _match_by_cells(
    header: Sequence[str],
    kind: Layout,
    positions: dict[str, int],
    settled: set[str],
    explained: set[int],
    sample: Sample,
) -> None:
    free = [place for place in range(len(header)) if place not in {*explained, *positions.values()}]
    for place in free:
        field = contents.shown(header[place], sample(place))
        if field and field in kind.fields and field not in {*positions, *settled}:
            positions[field] = place
    terms = {"type", "strike"} <= {*positions, *settled} and {"maturity", "expiry", "days"} & set(positions)
    spare = [*free, *([positions["description"]] if "description" in positions else [])]
    if (
        terms
        and not any(contents.has_adjusted_symbols(sample(place)) for place in spare)
        and {"underlying", "symbol"} & set(positions)
        and contents.stated(sample(positions.get("strike", 0)))
    ):
        if "description" in positions and kind.field_of(header[positions["description"]]):
            del positions["description"]  # it has nothing to add
    elif not {"description", "symbol"} & settled and "description" not in positions:
        named = (p for p in free if p not in positions.values() and contents.has_symbols(sample(p)))
        if (place := next(named, -1)) >= 0:
            positions["description"] = place
    if "description" in positions and not {"symbol", "strike"} & {*positions, *settled}:
        positions["symbol"] = positions.pop("description")  # as the only name, it is also that of any shares


def _best(
    header: Sequence[str], kind: Layout, field: str, ranked: list[tuple[int, int]], sample: Sample
) -> int:
    best = [place for rank, place in ranked if rank == min(ranked)[0]]
    if field == "type" and len(best) > 1:  # one of them may be the kind of instrument, or all empty
        best = [place for place in best if contents.holds_only(field, sample(place))] or best
    if len(best) == 1:
        return best[0]
    listed = " and ".join(f"{header[place].strip()!r} (#{place + 1})" for place in best)
    bare, last = field.rpartition(":")[2], f"#{best[-1] + 1}"
    choose = f"choose one with --column '{bare}={last}' (in Python, columns={{{bare!r}: {last!r}}})"
    remedy = choose if kind.lists_contracts else "remove all but one"
    raise InputError(f"the column {bare} is repeated, so it is ambiguous: {listed}; {remedy}")


def _chosen(
    header: Sequence[str], kind: Layout, chosen: Mapping[str, str]
) -> tuple[dict[str, int], set[str]]:
    positions, settled = {}, set()
    for name, wanted in chosen.items():
        field = checks.choice("a key of columns (--column)", kind.field_of(name) or name, kind.fields)
        if wanted in ("", None):
            settled.add(field)
            continue
        place = position_of(header, f"the column chosen for {field}", str(wanted))
        if field in ("maturity", "expiry") and _counts_days(header[place], kind):
            settled.add(field)
            field = "days"
        positions[field] = place
    return positions, settled


def _counts_days(name: str, kind: Layout) -> bool:
    in_days = kind.field_of(name) == "days" or headers.unit_sign(name) == "d"
    return "days" in kind.fields and (
        in_days or re.search(r"(?i)(?<![a-z])(days|dte)(?![a-z])", name) is not None
    )


def position_of(header: Sequence[str], role: str, name: str) -> int:
    """The column that the user names by its header, or by a position such as #3."""
    if re.fullmatch(r"#[0-9]{1,6}", name) and 1 <= int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    places = [place for place, cell in enumerate(header) if cell.strip() == name.strip()]
    places = places or [place for place, cell in enumerate(header) if plain(cell) == plain(name)]
    if len(places) != 1:
        expected = f"a header that stands once in the book, or a position from #1 to #{len(header)}"
        raise checks.refusal(role, name, expected)
    return places[0]

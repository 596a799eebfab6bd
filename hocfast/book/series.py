"""What each row holds: its kind, strike and underlying, from its columns and its symbol."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast import checks
from hocfast.arrays import Flags, Floats
from hocfast.book.findings import Findings
from hocfast.errors import InputError
from hocfast.tables.columns import Cells, Table, as_text, cells_of, constant, either, paired
from hocfast.tables.parsing import fields, roots, symbols, words

KINDS = ("call", "put", *words.TYPELESS, "stock", "future")
CALL, PUT, ONE_TOUCH, NO_TOUCH, NOTE, STOCK, FUTURE, UNKNOWN = range(8)
_TYPES = "one of call, put, stock, future"

_SAME_STRIKE = 1e-3
_A_DERIVATIVE = re.compile(
    r"(?i)\b(calls?|puts?|opt(ion)?s?|fut(ure)?s?|warrants?|wts?|[cp] ?\d+|\d+ ?[cp]|\d+/\d+/\d+)\b"
)


class Series(NamedTuple):
    kinds: NDArray[np.int8]  # places in KINDS
    strikes: Floats  # 0 for all but calls, puts, and futures that state one
    underlyings: Cells  # a name or None
    symbols: Cells | None  # a `Symbol` or None

    @property
    def options(self) -> Flags:
        """The rows that need a model."""
        return self.kinds <= NOTE


def symbols_of(table: Table) -> Cells | None:
    """Each row's symbol, from the first column that spells one. That spelling is also the default id."""
    listed = texts = None
    for field in ("symbol", "description"):
        if field in table.columns:
            cells = table.cells(field)
            parsed = Cells([symbols.parse(cell) for cell in cells.values], cells.codes)
            if listed is not None and texts is not None:
                parsed = either(listed, parsed, ~listed.where(bool))
                cells = either(texts, cells, texts.where(fields.is_empty))
            listed, texts = parsed, cells
    if listed is not None and texts is not None and any(listed.values):
        if table.ids is None:
            table.ids = Cells([(as_text(cell) or "").strip() for cell in texts.values], texts.codes)
        return listed
    return None


def symbols_in_ids(table: Table, needs_underlying: bool) -> Cells | None:
    """Ids serve as symbols only for what the table has no column for."""
    present = {*table.columns, *(["expiry"] if {"maturity", "days"} & set(table.columns) else [])}
    wanted = {"type": "type", "strike": "strike", "expiry": "expiry"}
    wanted |= {"underlying": "root"} if needs_underlying else {}
    if table.ids is None or "symbol" in present or present >= set(wanted):
        return None
    blanks: dict[str, Any] = dict.fromkeys(
        set(wanted.values()) - {wanted[f] for f in wanted.keys() - present}
    )
    blanks |= {} if needs_underlying else {"root": None}
    ids = cells_of(list(table.ids))
    parsed = [(symbol := symbols.parse(cell)) and symbol._replace(**blanks) for cell in ids.values]
    return Cells(parsed, ids.codes) if any(parsed) else None


def stated_by(listed: Cells | None, attribute: str, length: int) -> Cells:
    """What each row's symbol says of one term."""
    if listed is None:
        return constant(None, length)
    return listed.mapped(lambda symbol: symbol and getattr(symbol, attribute))


def identify(table: Table, listed: Cells | None, findings: Findings) -> Series:
    kinds = _kinds(table, listed, findings)
    return Series(
        kinds, _strikes(table, listed, kinds, findings), _underlyings(table, listed, findings), listed
    )


def _kinds(table: Table, listed: Cells | None, findings: Findings) -> NDArray[np.int8]:
    def kind(cells: tuple[tuple[Any, str | None], tuple[Any, bool]]) -> int:
        (cell, in_symbol), (instrument, is_share) = cells
        in_row = words.meaning("type", instrument if fields.is_unstated(cell) else cell)
        broad = words.meaning("instrument", cell)
        if in_row and in_symbol and in_row != in_symbol:
            raise checks.refusal("type", in_row, f"{in_symbol}, as in the symbol")
        is_silent = fields.is_unstated(cell) or words.is_no_type(cell) or broad is not None
        if not in_row and not is_silent:
            raise fields.refusal("type", cell, _TYPES)
        broad = broad or words.meaning("instrument", instrument)
        name = (
            in_row or in_symbol or broad or ("stock" if is_share and fields.is_unstated(instrument) else None)
        )
        if name in KINDS:
            return KINDS.index(name)
        if name in ("other", "cash"):
            raise checks.refusal("the instrument", instrument or cell, "an option, a stock or a future")
        raise _UntypedError(str(fields.refusal("type", cell, _TYPES)))

    cells = paired(table.cells("type"), stated_by(listed, "type", table.length))
    cells = paired(cells, paired(table.cells("instrument"), _bare_tickers(table, listed)))
    typeless = _typeless(table)
    parsed = findings.parsed(cells, kind, None if typeless is None else typeless == UNKNOWN)
    if "type" not in table.columns and "symbol" in table.columns:
        expected = "an OCC symbol such as AAPL250620C00005000 or a broker's spelling of one, or a column type"
        for row, error in findings.errors.items():
            if isinstance(error, _UntypedError):
                findings.errors[row] = fields.refusal("symbol", findings.cell("symbol", row), expected)
    kinds = np.array([UNKNOWN if code is None else code for code in parsed.values], np.int8)[parsed.codes]
    if typeless is not None:
        kinds = np.where(typeless == UNKNOWN, kinds, typeless)
    if (is_stock := kinds == STOCK).any():  # `Equity` is also the asset class of an option on a share
        said = table.cells("type").where(lambda cell: words.meaning("instrument", cell) == "stock")
        has_strike = is_stock & ~table.cells("strike").where(fields.is_filler)
        findings.refuse(has_strike & ~said, InputError("type is empty beside a strike; expected call or put"))
        findings.doubt(
            has_strike & said, "a stock has a strike, which is not used; clear it, or correct the type"
        )
    return kinds


def _typeless(table: Table) -> NDArray[np.int8] | None:
    """The kind of each touch and note, if there are any. Where only the type names one, it moves to the payoff."""

    def kinds(cells: Cells) -> NDArray[np.int8]:
        meanings = (words.meaning("payoff", cell) for cell in cells.values)
        return np.array(
            [KINDS.index(payoff) if payoff in words.TYPELESS else UNKNOWN for payoff in meanings], np.int8
        )

    for field in ("type", "instrument"):
        if (
            isinstance(cells := table.columns.get(field), Cells)
            and ((named := kinds(cells)) != UNKNOWN).any()
        ):
            payoffs = table.cells("payoff")
            moves = (named[cells.codes] != UNKNOWN) & payoffs.where(fields.is_unstated)
            table.columns["payoff"] = either(payoffs, cells, moves)
    if isinstance(cells := table.columns.get("payoff"), Cells) and ((named := kinds(cells)) != UNKNOWN).any():
        return named[cells.codes]
    return None


class _UntypedError(InputError):
    """Nothing in the row says what it holds."""


def _bare_tickers(table: Table, listed: Cells | None) -> Cells:
    """Whether each row is a holding of shares, as brokers list them among the options' symbols."""
    if listed is None or not {"symbol", "quantity"} <= set(table.columns):
        return constant(False, table.length)
    bare = ~listed.where(bool)
    names = table.cells("symbol")
    tickers = {cell for cell in names.present(bare) if isinstance(cell, str) and roots.is_ticker(cell)}
    bare &= names.where(tickers.__contains__) if tickers else False
    if bare.any():
        bare &= ~table.cells("quantity").where(fields.is_unstated)
        bare &= ~table.cells("description").where(lambda cell: _A_DERIVATIVE.search(str(cell)))
        for field in ("strike", "expiry", "maturity", "days"):
            bare &= table.cells(field).where(fields.is_filler)
    return Cells([False, True], bare.astype(np.int32))


def _strikes(table: Table, listed: Cells | None, kinds: NDArray[np.int8], findings: Findings) -> Floats:
    needed = kinds <= PUT
    if listed is None and needed.all():
        return findings.numbers("strike")
    in_symbol = stated_by(listed, "strike", table.length).floats()
    if "strike" in table.columns:
        cells = table.cells("strike")
        needed &= np.isnan(in_symbol) | ~cells.where(fields.is_unstated)
        needed |= (kinds == FUTURE) & ~cells.where(
            lambda cell: fields.is_filler(cell) and "#" not in str(cell)
        )
    else:
        needed &= np.isnan(in_symbol)
    in_row = findings.numbers("strike", needed=needed)
    findings.refuse(
        np.abs(in_row - in_symbol) > _SAME_STRIKE,
        lambda row: checks.refusal("strike", in_row[row], f"{in_symbol[row]:g}, as in the symbol"),
    )
    return np.where(needed, in_row, np.where(kinds <= PUT, in_symbol, 0.0))


def _underlyings(table: Table, listed: Cells | None, findings: Findings) -> Cells:
    stated = table.cells("underlying").mapped(_name)
    if "root" in table.columns:
        stated = paired(stated, table.cells("root")).mapped(_name_or_adjusted_root)
    tickers = table.cells("symbol").mapped(_name) if listed is None else _roots(table, listed)
    is_root = constant(False, table.length) if listed is None else listed.mapped(bool)

    def underlying(cells: tuple[str | None, tuple[str | None, bool]]) -> str | None:
        name, (root, from_symbol) = cells
        if not root or not from_symbol:
            return name or root
        if not name or (roots.is_adjusted(roots.Root(root)) and roots.identity_of(name) == root[:-1]):
            return roots.Root(root)
        if roots.contradicts(root, name):
            remedy = "as in the symbol; if they are the same, say --column symbol= or --column underlying="
            raise checks.refusal("underlying", name, f"{root}, {remedy}")
        return name

    names = findings.parsed(paired(stated, paired(tickers, is_root)), underlying)
    refused = names.where(lambda name: name is None)
    return either(names, stated, refused) if refused.any() and "underlying" in table.columns else names


def _name_or_adjusted_root(cells: tuple[str | None, Any]) -> str | None:
    name, root = cells[0], roots.Root(str(cells[1]).strip())
    return root if roots.is_adjusted(root) and roots.identity_of(name or "") == root[:-1] else name


def _roots(table: Table, listed: Cells) -> Cells:
    """The root of each symbol, and any other text in their column as it is."""
    in_symbol = stated_by(listed, "root", table.length)
    if "symbol" not in table.columns or all(in_symbol.values):
        return in_symbol
    names = table.cells("symbol")
    return either(in_symbol, names.mapped(_name), ~listed.where(bool))


def _name(cell: Any) -> str | None:
    text = as_text(cell)
    return text if text and text.strip() else None

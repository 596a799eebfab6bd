"""The signed size of each position: its quantity, its side and its multiplier."""

import datetime
import re
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.arrays import Floats
from hocfast.book import series
from hocfast.book.findings import Findings
from hocfast.book.series import FUTURE, NOTE, STOCK, Series
from hocfast.errors import InputError
from hocfast.tables.columns import Cells, Table
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import fields

_LARGEST = 1e100
_HALVES = ("long_quantity", "short_quantity")
_GIVE_ONE = "give --multiplier N (in Python, multiplier=), or multiplier in the market record"


def sizes(table: Table, held: Series, defaults: Floats | None, findings: Findings) -> Floats:
    """Quantity times multiplier. `defaults` are the multipliers of options that state none, or NaN."""
    units = _signed(table, _quantities(table, findings), findings)
    if (multipliers := _multipliers(table, held, defaults, findings)) is not None:
        _doubt_lots(table, units, multipliers, findings)
        _doubt_shares(table, held, multipliers, findings)
        with np.errstate(over="ignore", invalid="ignore"):
            units *= multipliers
    findings.refuse(
        np.abs(units) > _LARGEST,
        lambda row: checks.refusal(
            "quantity times multiplier", units[row], f"at most {_LARGEST:g}".replace("+", "")
        ),
    )
    return units


def _doubt_lots(table: Table, quantities: Floats, multipliers: Floats, findings: Findings) -> None:
    """Beside a lot size, many brokers count units and not lots."""
    if "lot" not in plain(table.headers.get("multiplier", "")) or table.chosen & {"multiplier", "quantity"}:
        return
    in_lots = re.search("lot|contract", plain(table.headers.get("quantity", "lots")))
    sized, header = (multipliers > 1) & (quantities != 0), table.headers["multiplier"]
    if not in_lots and (quantities[sized] % multipliers[sized] == 0).all():
        findings.doubt(
            sized,
            f"every quantity is a multiple of {header!r}, and is multiplied by it; if they count units, say "
            f"--column multiplier= --multiplier 1, and if lots, --column 'multiplier={header}'",
        )


def _doubt_shares(table: Table, held: Series, multipliers: Floats, findings: Findings) -> None:
    """A count of shares is multiplied already, and the size of a contract is seldom that of a share."""
    counted, size = (table.headers.get(field, "") for field in ("quantity", "multiplier"))
    if "shares" in plain(counted) and "quantity" not in table.chosen:
        findings.doubt(
            multipliers > 1,
            f"{counted!r} is multiplied by the multiplier; if it counts shares, say --column multiplier= "
            f"--multiplier 1, and if contracts, --column 'quantity={counted}'",
        )
    elif size and "mult" not in plain(size) and "multiplier" not in table.chosen:
        findings.doubt(
            (held.kinds == STOCK) & (multipliers != 1),
            f"a stock's quantity is multiplied by {size!r}; if it counts shares, clear that cell, "
            f"and if lots, say --column 'multiplier={size}'",
        )


def _doubt_numbering(table: Table, quantities: Floats, findings: Findings) -> None:
    header = table.headers.get("quantity", "")
    if plain(header) in ("pos", "position") and table.length > 3 and "quantity" not in table.chosen:
        findings.doubt(
            np.full(table.length, (quantities == np.arange(1, table.length + 1)).all()),
            f"{header!r} is read as the quantity, but may only number the rows; if it does, say --column quantity= "
            f"with the right header or none, and if not, --column 'quantity={header}'",
        )


def _has_quantities(table: Table) -> bool:
    return any(field in table.columns for field in ("quantity", *_HALVES))


def _quantities(table: Table, findings: Findings) -> Floats:
    if not _has_quantities(table):
        return np.ones(table.length)
    if "quantity" in table.columns:
        quantities = findings.numbers("quantity", "finite", optional=True)
        _doubt_numbering(table, quantities, findings)
    else:
        long, short = (findings.numbers(field, "finite", optional=True) for field in _HALVES)
        quantities = np.nan_to_num(long) - np.abs(np.nan_to_num(short))
        quantities[np.isnan(long) & np.isnan(short)] = np.nan
    if (empty := np.isnan(quantities)).any():
        if not empty.all():
            findings.doubt(
                empty, "quantity is empty where other rows have one, and is taken as 1; fill it in"
            )
        quantities[empty] = 1.0
    return quantities


def _signed(table: Table, quantities: Floats, findings: Findings) -> Floats:
    """A sale is short whether or not its quantity already has the sign."""
    if "side" not in table.columns:
        return quantities

    def sign(cell: Any) -> float | None:
        return None if fields.is_unstated(cell) else 1.0 if fields.word("side", cell) == "buy" else -1.0

    signs = findings.floats(table.cells("side"), sign, quantities != 0)  # a flat position has no side
    findings.refuse(
        (signs > 0) & (quantities < 0),
        lambda row: checks.refusal(
            "quantity",
            quantities[row],
            f"a positive number beside the side {findings.cell('side', row)!r}; "
            "to go by the quantity alone, say --column side=",
        ),
    )
    sold = signs < 0
    if not np.isnan(signs).all() and not (sold.any() and (quantities[sold] <= 0).all()):
        text = (
            "side is empty where other rows have one, and is taken as long; fill it in, or say --column side="
        )
        findings.doubt(np.isnan(signs) & (quantities > 0), text)
    return np.where(sold, -np.abs(quantities), quantities) + 0.0


def _multipliers(table: Table, held: Series, defaults: Floats | None, findings: Findings) -> Floats | None:
    """From the row, its symbol, or the defaults; and where nothing states one, 1."""
    is_listed = table.listed or held.symbols is not None
    if "multiplier" not in table.columns and defaults is None and not is_listed:
        return None
    if isinstance(column := table.columns.get("multiplier"), Cells):
        needed = (held.kinds != STOCK) | ~column.where(fields.is_unstated)
        multipliers = findings.floats(column, lambda cell: fields.multiplier(cell, findings.style), needed)
    else:
        multipliers = findings.numbers("multiplier", "strike", optional=True)
    others_have_one = bool((~np.isnan(multipliers) & (held.kinds != STOCK)).any())
    if held.symbols is not None:
        in_symbol = series.stated_by(held.symbols, "multiplier", table.length).floats()
        multipliers = np.where(np.isnan(multipliers), in_symbol, multipliers)
    in_lots = held.options & (held.kinds != NOTE)  # a note's size is its notional
    if defaults is not None:
        multipliers = np.where(np.isnan(multipliers) & in_lots, defaults, multipliers)
    if not (unstated := np.isnan(multipliers)).any():
        return multipliers
    futures, options = unstated & (held.kinds == FUTURE), unstated & in_lots
    if futures.any() and held.symbols is not None and _has_quantities(table):
        on_coins = held.symbols.where(lambda symbol: symbol and isinstance(symbol.expiry, datetime.datetime))
        text = "this exchange may size a future in dollars; expected its quantity in coins, and a multiplier of 1"
        findings.refuse(futures & on_coins, InputError(text))
    if others_have_one:
        text = "multiplier is empty where other rows have one, and is taken as 1; fill it in"
        findings.doubt(options, f"{text}, or {_GIVE_ONE}")
        findings.doubt(futures, text)
    elif is_listed and _has_quantities(table):
        listed = True if table.listed or held.symbols is None else held.symbols.where(bool)
        text = "no multiplier is stated for these listed contracts, so it is taken as 1"
        findings.doubt(options & listed, f"{text}, though it is often 100; {_GIVE_ONE}")
        findings.doubt(futures & listed, f"{text}; give a future its own in a column multiplier")
    return np.where(unstated, 1.0, multipliers)

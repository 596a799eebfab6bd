"""Market files: one record for each underlying, from a table, TOML, JSON or a mapping."""

import dataclasses
import datetime
import difflib
import itertools
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.models import MODELS, Model
from hocfast.tables import reader
from hocfast.tables.columns import Column, Pairs, Table, as_text, cells_of, frozen
from hocfast.tables.formats import delimited, detection, frames
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import MARKET, MARKET_FIELDS, MODEL_FIELDS
from hocfast.tables.parsing import fields, notation
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.reading import Reading

Record = dict[str, Any]

_WRAPPERS = frozenset(("underlyings", "underlying", "markets", "market", "records", "data"))
_MODEL_NAME_KEYS = frozenset(("name", "type", "kind", "model"))
_PARAMETER_KEYS = frozenset(("parameters", "params"))
_MODEL_KEYS = frozenset(map(headers.plain, MODELS))
_NAMES_SEARCHED = 100


class Markets(NamedTuple):
    """Parsed records by the underlying's folded name. A bad record is kept as its error."""

    records: dict[str, Record | InputError]

    def record(self, underlying: str | None) -> Record:
        key = key_of(underlying)
        found = self.records.get(key, self.records.get(""))
        if found is None and not key and len(self.records) == 1:
            (found,) = self.records.values()
        if found is None:
            close = difflib.get_close_matches(key, itertools.islice(self.records, _NAMES_SEARCHED), n=1)
            hint = f", such as {close[0].upper()}" if close else ""
            raise fields.refusal("underlying", underlying, f"an underlying that the market file has{hint}")
        if isinstance(found, InputError):
            raise type(found)(*found.args)
        return found


def key_of(underlying: str | None) -> str:
    return " ".join(unicodedata.normalize("NFKC", underlying or "").casefold().split())


def read(source: Any, reading: Reading, valuation_date: datetime.date | None) -> Markets:
    with reader.named(source, "market"):
        table = reader.noted(_table(source, reading), MARKET)
        if not table.length:
            raise InputError("there are no records")
        required = (*MODEL_FIELDS[1:], *(["underlying"] if table.length > 1 else []))
        if absent := ", ".join(field for field in required if field not in table.columns):
            raise InputError(f"missing required field: {absent}; the book's own model columns are not read")
    style = notation.of_table(table, reading, valuation_date)
    cells = {field: column.at(np.arange(table.length)) for field, column in table.columns.items()}
    records: dict[str, Record | InputError] = {}
    for row in range(table.length):
        name = as_text(cells["underlying"][row]) if "underlying" in cells else None
        where = f"in the market record of {name.strip()!r}, " if name else "in the market record, "
        record = _record({field: column[row] for field, column in cells.items()}, style, where)
        if row in table.faults:
            record = InputError(where + table.faults[row])
        if records.setdefault(key_of(name), record) != record:
            records[key_of(name)] = fields.refusal(
                "underlying", name, "one market record for it, not several"
            )
    return Markets(records)


def _record(cells: Record, style: Notation, where: str) -> Record | InputError:
    given = [field for field in MARKET_FIELDS if not fields.is_empty(cells.get(field))]
    model = cells.get("model")
    try:
        return {
            field: model
            if field == "model" and isinstance(model, type) and issubclass(model, Model)
            else fields.market_value(field, cells.get(field), style)
            for field in (*given, *MODEL_FIELDS)
        }
    except InputError as error:
        return type(error)(where + str(error))


def _table(source: Any, reading: Reading) -> Table:
    if isinstance(source, Mapping) and _is_columnar(source):
        return frames.table_of(source, MARKET, reading)
    if isinstance(source, Mapping | list | tuple):
        return _from_document(frozen(source))
    if not reader.is_path(source):
        return frames.table_of(source, MARKET, reading)
    data, suffix = detection.read_bytes(source), Path(source).suffix.lower()
    if suffix not in (".toml", ".json"):
        return detection.table_of(data, MARKET, reading)
    notes: list[str] = []
    text = delimited.to_utf8(data, reading.encoding, notes).decode().replace("\u00a0", " ")
    try:
        if suffix == ".json":
            document = frozen(json.loads(text, object_pairs_hook=Pairs))
        else:
            document = frozen(tomllib.loads(re.sub(r"\r+\n?", "\n", text)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is not valid {suffix[1:].upper()}: {error}") from None
    table = _from_document(document)
    table.notes += notes
    return table


def _is_columnar(source: Mapping[Any, Any]) -> bool:
    """Whether the mapping is a dict of arrays: `v0` is never a list in a single record."""
    variances = [value for key, value in source.items() if MARKET.field_of(key) == "v0"]
    return any(np.ndim(value) == 1 for value in variances)


def _from_document(document: Any) -> Table:
    records = list(_records(document, {}))
    keys = dict.fromkeys(key for record in records for key in record)
    unread = [key[1:] for key in keys if key.startswith(headers.OTHER)]
    columns: dict[str, Column] = {
        key: cells_of([record.get(key) for record in records]) for key in MARKET.fields if key in keys
    }
    return Table(len(records), columns, notes=headers.ignored(unread, MARKET, columns))


def _records(node: Any, inherited: Record) -> Iterator[Record]:
    """The records in a node. Fields beside the named records are defaults for all of them."""
    if isinstance(node, tuple) and node and all(isinstance(item, Market | Model) for item in node):
        yield inherited | {field: value for item in node for field, value in _attributes(item).items()}
    elif isinstance(node, Pairs):
        own, children = _own_fields(node)
        if not children:
            yield inherited | own
        for name, child in children:
            wrapper = headers.plain(name) in _WRAPPERS and not name.isupper()  # DATA may be a ticker
            defaults = inherited | {field: value for field, value in own.items() if field != "underlying"}
            yield from _records(
                child, defaults | ({} if wrapper else {"underlying": _joined(inherited, name)})
            )
    elif isinstance(node, tuple):
        for item in node:
            yield from _records(item, inherited)
    else:
        raise checks.refusal("a record", node, "a table of fields such as spot, rate and v0")


def _joined(inherited: Record, name: str) -> str:
    """TOML reads [BRK.B] as a table B inside a table BRK."""
    return f"{inherited['underlying']}.{name}" if "underlying" in inherited else name


def _own_fields(node: Pairs) -> tuple[Record, list[tuple[str, Any]]]:
    own, children = list[tuple[str, Any]](), []
    for key, value in node:
        field, name = MARKET.field_of(key), str(key)
        if field == "model" and isinstance(value, Model):
            own += _attributes(value).items()
        elif field == "model" and isinstance(value, Pairs):
            renamed = Pairs(
                ("model" if headers.plain(str(k)) in _MODEL_NAME_KEYS else k, v) for k, v in value
            )
            own += _own_fields(renamed)[0].items()
        elif headers.plain(name) in _MODEL_KEYS | _PARAMETER_KEYS and _holds_parameters(value):
            own += [("model", name)] if headers.plain(name) in _MODEL_KEYS else []
            own += _own_fields(value)[0].items()
        elif _holds_records(value) and (field in (None, "underlying") or not name.islower()):
            children.append((name, value))
        elif field:
            own.append((field, value))
        elif meant := headers.near_miss(name, MARKET):
            raise checks.refusal("a key", name, f"{meant}, or a name less like it")
        else:
            own.append((headers.OTHER + name, value))
    for field in MARKET.fields:
        if len(values := [value for name, value in own if name == field]) > 1:
            raise checks.refusal(field, values, "one value, but the key is repeated")
    return dict(own), children


def _holds_parameters(value: Any) -> bool:
    return isinstance(value, Pairs) and all(MARKET.field_of(key) in MODEL_FIELDS for key, _ in value)


def _holds_records(value: Any) -> bool:
    if isinstance(value, Pairs):
        return any(
            MARKET.field_of(key) in ("spot", *MODEL_FIELDS) or _holds_records(item) for key, item in value
        )
    return isinstance(value, tuple) and any(
        isinstance(item, Market | Model) or _holds_records(item) for item in value
    )


def _attributes(item: Market | Model) -> Record:
    values = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    return values | ({"model": type(item)} if isinstance(item, Model) else {})

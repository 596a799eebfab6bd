"""A market as TOML, JSON or a mapping, turned into a table with a row for each record."""

import abc
import dataclasses
import datetime
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.models import MODELS, Model
from hocfast.tables import files, reader
from hocfast.tables.columns import Column, Pairs, Table, cells_of, frozen
from hocfast.tables.formats import detection, frames, text
from hocfast.tables.layouts import headers, unread
from hocfast.tables.layouts.headers import MARKET
from hocfast.tables.layouts.spellings import MARKET_FIELDS, MODEL_FIELDS, plain
from hocfast.tables.parsing import parameters
from hocfast.tables.parsing.fields import TIME_KEYS
from hocfast.tables.reading import Reading

Record = dict[str, Any]

_WRAPPERS = frozenset(("underlyings", "underlying", "markets", "market", "records", "data"))
_MODEL_NAME_KEYS = frozenset(("name", "type", "kind", "model"))
_PARAMETER_KEYS = frozenset(("parameters", "params"))
_MODEL_KEYS = frozenset(map(plain, MODELS))


class Fitted(abc.ABC):
    """A fit, which stands for its record in a market. Its times count from its date."""

    underlying: str | None
    valuation_date: datetime.date | None

    @abc.abstractmethod
    def _record(self) -> Record: ...


def fitted_date(source: Any) -> datetime.date | None:
    """That of the fits in a market, if it has any."""
    if isinstance(source, Mapping):
        source = list(source.values())
    items = source if isinstance(source, list | tuple) else [source]
    dates = {item.valuation_date for item in items if isinstance(item, Fitted) and item.valuation_date}
    if len(dates) > 1:
        raise InputError(
            f"market: the fits are of {' and '.join(sorted(map(str, dates))[:2])}; expected one date"
        )
    return next(iter(dates), None)


def _as_records(source: Any) -> Any:
    """With a record in place of each fit. In a mapping, the key is its underlying."""
    if isinstance(source, Fitted):
        return ({"underlying": source.underlying} if source.underlying else {}) | source._record()
    if isinstance(source, Mapping) and any(isinstance(item, Fitted) for item in source.values()):
        if all(isinstance(item, Fitted) for item in source.values()):  # so no name is taken for a field
            return [{"underlying": name} | fit._record() for name, fit in source.items()]
        return {name: item._record() if isinstance(item, Fitted) else item for name, item in source.items()}
    if isinstance(source, list | tuple) and any(isinstance(item, Fitted) for item in source):
        return [_as_records(item) for item in source]
    return source


def market_table(source: Any, reading: Reading) -> Table:
    source = _as_records(source)
    if isinstance(source, Mapping) and _is_columnar(source):
        return frames.table_of(source, MARKET, reading)
    if isinstance(source, Mapping | list | tuple):
        return _from_document(frozen(source))
    if not reader.is_path(source):
        return frames.table_of(source, MARKET, reading)
    data, suffix = files.contents(source), files.suffix(source)
    if suffix not in (".toml", ".json"):
        return detection.table_of(data, MARKET, reading)
    notes: list[str] = []
    content = text.to_utf8(data, reading.encoding, notes).decode().replace("\u00a0", " ")
    try:
        if suffix == ".json":
            document = frozen(json.loads(content, object_pairs_hook=Pairs))
        else:
            document = frozen(tomllib.loads(re.sub(r"\r+\n?", "\n", content)))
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
    others = {key[1:]: [r.get(key) for r in records] for key in keys if key.startswith(headers.OTHER)}
    columns: dict[str, Column] = {
        key: cells_of([record.get(key) for record in records]) for key in MARKET.fields if key in keys
    }
    doubts = unread.doubts(list(others.items()), MARKET, columns)
    return Table(len(records), columns, notes=headers.ignored(others), doubts=doubts)


def _records(node: Any, inherited: Record) -> Iterator[Record]:
    """The records in a node. Fields beside the named records are defaults for all of them."""
    if isinstance(node, tuple) and node and all(isinstance(item, Market | Model) for item in node):
        yield inherited | {field: value for item in node for field, value in _attributes(item).items()}
    elif isinstance(node, Pairs):
        stated, children = _own_fields(node)
        if "underlying" in inherited and children and _is_a_record(inherited["underlying"], stated, children):
            yield inherited | stated
            stated = {}
        elif not children:
            yield inherited | stated
        for name, child in children:
            wrapper = plain(name) in _WRAPPERS and not name.isupper()  # DATA may be a ticker
            defaults = inherited | {field: value for field, value in stated.items() if field != "underlying"}
            yield from _records(
                child, defaults | ({} if wrapper else {"underlying": _joined(inherited, name)})
            )
    elif isinstance(node, tuple):
        for item in node:
            yield from _records(item, inherited)
    else:
        raise checks.refusal("a record", node, "a table of fields such as spot, rate and v0")


def _is_a_record(name: str, stated: Record, children: list[tuple[str, Any]]) -> bool:
    """Whether [HEI] beside [HEI.A] is an underlying of its own, and not the defaults of the tables in it."""
    if not stated or any(plain(key) in _WRAPPERS and not key.isupper() for key, _ in children):
        return False
    models = (isinstance(child, Pairs) and "v0" in _own_fields(child)[0] for _, child in children)
    if "spot" in stated or ("v0" in stated and all(models)):
        return True
    if "dividends" in stated:
        inner = f"{name}.{children[0][0]}"
        raise InputError(f'[{inner}] would take the dividends of [{name}]; quote the name, as in ["{inner}"]')
    return False


def _joined(inherited: Record, name: str) -> str:
    """TOML reads [BRK.B] as a table B inside a table BRK."""
    return f"{inherited['underlying']}.{name}" if "underlying" in inherited else name


def _own_fields(node: Pairs) -> tuple[Record, list[tuple[str, Any]]]:
    stated, children = list[tuple[str, Any]](), []
    for key, value in node:
        field, name = MARKET.field_of(key), str(key)
        if field == "model" and isinstance(value, Model):
            stated += _attributes(value).items()
        elif field == "model" and isinstance(value, Pairs):
            renamed = Pairs(("model" if plain(str(k)) in _MODEL_NAME_KEYS else k, v) for k, v in value)
            stated += _own_fields(renamed)[0].items()
        elif plain(name) in _MODEL_KEYS | _PARAMETER_KEYS and _holds_parameters(value):
            stated += [("model", name)] if plain(name) in _MODEL_KEYS else []
            stated += _own_fields(value)[0].items()
        elif _holds_records(value) and (field in (None, "underlying") or not name.islower()):
            children.append((name, value))
        elif field:
            stated.append((field, value))
        elif (meant := headers.near_miss(name, MARKET)) in ("underlying", *MARKET_FIELDS, *MODEL_FIELDS):
            raise checks.refusal("a key", name, f"{meant}, or a name less like it")
        else:
            stated.append((headers.OTHER + name, value))
    for field in MARKET.fields:
        if len(values := [value for name, value in stated if name == field]) > 1:
            raise checks.refusal(field, values, "one value, but the key is repeated")
    return dict(stated), children


def _holds_parameters(value: Any) -> bool:
    return isinstance(value, Pairs) and all(
        MARKET.field_of(key) in (*MODEL_FIELDS, *parameters.OF_LEVERED) for key, _ in value
    )


def _holds_records(value: Any) -> bool:
    if isinstance(value, Pairs):
        # Before a fit, a record may state only the carry. A curve or a dividend has such a key too, beside its time.
        is_timed = any(plain(str(key)) in TIME_KEYS for key, _ in value)
        marks = (*(("spot",) if is_timed else MARKET_FIELDS), *MODEL_FIELDS)
        return any(MARKET.field_of(key) in marks or _holds_records(item) for key, item in value)
    return isinstance(value, tuple) and any(
        isinstance(item, Market | Model) or _holds_records(item) for item in value
    )


def _attributes(item: Market | Model) -> Record:
    if isinstance(item, Model):
        return parameters.values_of(item) | {"model": type(item)}
    return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}

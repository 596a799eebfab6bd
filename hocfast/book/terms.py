"""The terms that a row's cells spell: of its product, its model and its market.

Rows that share a solve differ in type, strike, spot and v0, so those are no part of them.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hocfast import checks
from hocfast.book import notes
from hocfast.errors import InputError
from hocfast.market import checked_dividends
from hocfast.market.snapshot import model_fields
from hocfast.models import LocalStochastic, Model
from hocfast.products.contract import Product
from hocfast.products.option import TOUCHES, Option
from hocfast.tables.layouts.spellings import CONTRACT_FIELDS, MARKET_FIELDS, plain
from hocfast.tables.parsing import fields, leverages, parameters, words
from hocfast.tables.parsing.notation import Notation

SHARED_MARKET = tuple(field for field in MARKET_FIELDS if field != "spot")
SHARED_MODEL = ("model", *(field for field in parameters.ALL if field != "v0"))

# Filler, such as 0, is harmless where a column does not apply. Where it does, it may hide a lost value.
_NEVER_FILLER = ("exercise", "payoff", "power")
# Products that have columns of their own, by their `payoff`. All others are an `Option`.
_READERS = {"autocallable": notes.note_of}


def product_terms(cells: Mapping[str, Any], style: Notation, exercise: str) -> dict[str, Any]:
    """The checked arguments of the class under `kind`."""
    payoff = words.meaning("payoff", cells.get("payoff"))
    product = _READERS[payoff](cells, style) if payoff in _READERS else _option(cells, style, exercise)
    names = (field.name for field in dataclasses.fields(product) if field.name not in ("type", "strike"))
    return {"kind": type(product)} | {name: getattr(product, name) for name in names}


def product_of(terms: Mapping[str, Any], is_call: bool, strike: float) -> Product:
    """One row's, from its `product_terms`."""
    arguments = dict(terms)
    if (kind := arguments.pop("kind")) is Option:
        return Option(type="call" if is_call else "put", strike=strike, **arguments)
    return kind(**arguments)  # type: ignore[no-any-return]


def _option(cells: Mapping[str, Any], style: Notation, exercise: str) -> Option:
    """No check here depends on the type or the strike, which are checked for each row."""
    payoff = words.meaning("payoff", cells.get("payoff"))
    terms: dict[str, Any] = {} if payoff in TOUCHES else {"exercise": exercise}
    for field, holds in CONTRACT_FIELDS.items():
        if _is_absent(field, cell := cells.get(field), terms):
            continue
        if holds == "word":
            terms[field] = fields.word(field, cell)
        elif holds == "schedule":
            terms[field] = fields.schedule(field, cell, style)
        else:
            terms[field] = (
                fields.times(field, cell, style) if holds == "times" else style.numeral(field, cell)
            )
    if "power" not in terms and plain(str(cells.get("payoff"))) == "power":
        raise fields.refusal("power", cells.get("power"), "the exponent of the power payoff")
    if "barrier_type" in terms and "barrier" not in terms:
        raise fields.refusal("barrier", cells.get("barrier"), "a positive number")
    return Option(type="put", strike=1.0, maturity=cells["maturity"], **terms)


def _is_absent(field: str, cell: Any, earlier: Mapping[str, Any]) -> bool:
    if field == "cash" and earlier.get("payoff", "vanilla") != "vanilla":
        return fields.is_empty(cell)
    if field == "monitoring_times" and "#" in str(cell):  # a lookup that failed is no continuous barrier
        return "barrier_type" not in earlier
    if field in _NEVER_FILLER or (field == "rebate" and "barrier_type" in earlier):
        return fields.is_unstated(cell)
    return fields.is_filler(cell)


def model_terms(cells: Mapping[str, Any], style: Notation) -> dict[str, Any]:
    """Fields of a snapshot. No check of them depends on v0."""
    return model_fields(model_of(cells, style, 0.0))


def model_of(cells: Mapping[str, Any], style: Notation, v0: float) -> Model:
    kind = fields.market_value("model", cells.get("model"), style)
    names = parameters.names_of(kind)
    for field in parameters.ALL:
        if field not in names and not fields.is_filler(cells.get(field)):
            raise checks.refusal(
                field, cells[field], f"none, as the model {kind.__name__} has no such parameter"
            )
    values = {field: fields.market_value(field, cells.get(field), style) for field in names if field != "v0"}
    if issubclass(kind, LocalStochastic):
        if "leverage" not in cells:
            raise InputError("the model lsv needs a leverage, which only a market file can state")
        values["base_model"] = _base_of(cells.get("base_model"), style)
        values["leverage"] = leverages.leverage_of(cells["leverage"], style)
    elif leverages.is_table(cells.get("leverage")):  # a mere number under that name is the user's own
        raise InputError(
            f'there is a leverage, but the model {kind.__name__} has none; expected model = "lsv"'
        )
    return parameters.build(kind, values | {"v0": v0})


def _base_of(cell: Any, style: Notation) -> type[Model]:
    kind: type[Model] = fields.market_value("model", cell, style)
    if issubclass(kind, LocalStochastic) or parameters.names_of(kind) != parameters.OF_EVERY_MODEL:
        raise checks.refusal("base_model", cell, "heston, garch_diffusion or three_halves")
    return kind


def market_terms(cells: Mapping[str, Any], style: Notation) -> dict[str, Any]:
    """Fields of a snapshot."""
    terms = {field: fields.market_value(field, cells.get(field), style) for field in SHARED_MARKET}
    return terms | {"dividends": checked_dividends(terms["dividends"])}

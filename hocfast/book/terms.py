"""The option, the model and the market that a row's cells spell.

The type, strike, spot and v0 in them are stand-ins: each row has its own.
"""

from collections.abc import Mapping
from typing import Any

from hocfast import checks
from hocfast.book import notes
from hocfast.claims.stating import stated
from hocfast.contracts import TOUCHES, Option
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.models import LocalStochastic, Model
from hocfast.tables.layouts.spellings import CONTRACT_FIELDS, MARKET_FIELDS, plain
from hocfast.tables.parsing import fields, leverages, parameters, words
from hocfast.tables.parsing.notation import Notation

SHARED_MARKET = tuple(field for field in MARKET_FIELDS if field != "spot")
SHARED_MODEL = ("model", *(field for field in parameters.ALL if field != "v0"))

# Filler, such as 0, is harmless where a column does not apply. Where it does, it may hide a lost value.
_NEVER_FILLER = ("exercise", "payoff", "power")


def option_of(cells: Mapping[str, Any], style: Notation, exercise: str) -> Option:
    payoff = words.meaning("payoff", cells.get("payoff"))
    if payoff == "autocallable":
        return stated(notes.note_of(cells, style))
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


def model_of(cells: Mapping[str, Any], style: Notation) -> Model:
    kind = fields.market_value("model", cells.get("model"), style)
    own = parameters.names_of(kind)
    for field in parameters.ALL:
        if field not in own and not fields.is_filler(cells.get(field)):
            raise checks.refusal(
                field, cells[field], f"none, as the model {kind.__name__} has no such parameter"
            )
    values = {field: fields.market_value(field, cells.get(field), style) for field in own if field != "v0"}
    if issubclass(kind, LocalStochastic):
        if "leverage" not in cells:
            raise InputError("the model lsv needs a leverage, which only a market file can state")
        values["base_model"] = _base_of(cells.get("base_model"), style)
        values["leverage"] = leverages.leverage_of(cells["leverage"], style)
    elif leverages.is_table(cells.get("leverage")):  # a mere number under that name is the user's own
        raise InputError(
            f'there is a leverage, but the model {kind.__name__} has none; expected model = "lsv"'
        )
    return parameters.build(kind, values | {"v0": 1.0})


def _base_of(cell: Any, style: Notation) -> type[Model]:
    kind: type[Model] = fields.market_value("model", cell, style)
    if issubclass(kind, LocalStochastic) or parameters.names_of(kind) != parameters.OF_EVERY_MODEL:
        raise checks.refusal("base_model", cell, "heston, garch_diffusion or three_halves")
    return kind


def market_of(cells: Mapping[str, Any], style: Notation) -> Market:
    return Market(
        spot=1.0, **{field: fields.market_value(field, cells.get(field), style) for field in SHARED_MARKET}
    )

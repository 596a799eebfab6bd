"""The columns of each model, which are the fields of its class, and the model that their values make.

A local-stochastic model is written as its base's parameters, and the two fields `OF_LEVERED`.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hocfast.models import MODELS, LocalStochastic, Model

OF_LEVERED = ("base_model", "leverage")  # only a market has these


def names_of(kind: type[Model]) -> tuple[str, ...]:
    """Those that hold a number or a `Piecewise`."""
    declaring_class = Model if issubclass(kind, LocalStochastic) else kind
    return tuple(field.name for field in dataclasses.fields(declaring_class) if field.init)


def values_of(model: Model) -> dict[str, Any]:
    values = {name: getattr(model, name) for name in names_of(type(model))}
    if isinstance(model, LocalStochastic):
        values |= {"base_model": type(model.base), "leverage": model.leverage}
    return values


def build(kind: type[Model], values: Mapping[str, Any]) -> Model:
    if issubclass(kind, LocalStochastic):
        base = values["base_model"](**{name: values[name] for name in names_of(kind)})
        return kind(base=base, leverage=values["leverage"])
    return kind(**values)


ALL = tuple(dict.fromkeys(name for kind in MODELS.values() for name in names_of(kind)))
OF_EVERY_MODEL = names_of(Model)

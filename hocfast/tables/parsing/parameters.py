"""The columns of each model, which are the fields of its class, and the model that their values make."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hocfast.models import MODELS, Model


def names_of(kind: type[Model]) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.init)


def values_of(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in names_of(type(model))}


def build(kind: type[Model], values: Mapping[str, Any]) -> Model:
    return kind(**values)


ALL = tuple(dict.fromkeys(name for kind in MODELS.values() for name in names_of(kind)))
OF_EVERY_MODEL = names_of(Model)

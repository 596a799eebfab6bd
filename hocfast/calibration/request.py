"""Checking what the user asks of a fit. Values may be Python's, or text as on the command line."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from hocfast import checks, curves, pricing
from hocfast.calibration import parameters
from hocfast.calibration.parameters import Range, Request
from hocfast.errors import InputError, UnsupportedError
from hocfast.models import MODELS, PARAMETERS, LocalStochastic, Model
from hocfast.tables.columns import frozen
from hocfast.tables.layouts.spellings import MARKET_FIELDS
from hocfast.tables.parsing import fields
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.parsing.parameters import names_of

_STRONGEST_PULL = 1e6


def checked(
    model: object,
    base_model: object,
    mixing: object,
    fix: object,
    bounds: object,
    piecewise: object,
    pull: object,
    tol: float | None,
    notation: Notation,
) -> tuple[Request, dict[str, Any]]:
    """The request, and the fields of the market that `fix` states."""
    kind, factor = _base_and_mixing(_model_class(model), base_model, mixing)
    names = names_of(kind)
    fixed = {
        name: _fixed_value(name, value, notation)
        for name, value in _named("fix", fix, [*names, *MARKET_FIELDS]).items()
    }
    market = {name: fixed.pop(name) for name in MARKET_FIELDS if name in fixed}
    limits = {
        name: _bounds(name, pair, parameters.ranges(kind)[name], notation)
        for name, pair in _named("bounds", bounds, names).items()
    }
    changes = {
        name: _changes(name, times, notation)
        for name, times in _named("piecewise", piecewise, PARAMETERS).items()
    }
    for name, value in fixed.items():
        if name in changes:
            raise InputError(f"{name} is both fixed and piecewise; expected one or the other")
        if name in limits and not all(
            limits[name][0] <= x <= limits[name][1] for x in curves.numbers_of(value)
        ):
            raise checks.refusal(name, value, "a value within its bounds, {:g} to {:g}".format(*limits[name]))
    strength = checks.number("pull", pull, "finite")
    if not 0 <= strength <= _STRONGEST_PULL:
        raise checks.refusal("pull", pull, f"a number from 0 to {_STRONGEST_PULL:,.0f}")
    return Request(kind, fixed, limits, changes, strength, pricing.settings(tol=tol).tol, factor), market


def _base_and_mixing(
    kind: type[Model], base_model: object, mixing: object
) -> tuple[type[Model], float | None]:
    """The model whose parameters are searched, and the mixing if a leverage is fitted over it."""
    if kind is not LocalStochastic:
        for name, value in (("base_model", base_model), ("mixing", mixing)):
            if value is not None:
                raise checks.refusal(name, value, "none, as it belongs to the model lsv")
        return kind, None
    base = _model_class("heston" if base_model is None else base_model)
    if base is LocalStochastic or names_of(base) != names_of(Model):
        raise checks.refusal("base_model", base_model, "heston, garch_diffusion or three_halves")
    return base, checks.number("mixing", 1.0 if mixing is None else mixing)


def _model_class(model: object) -> type[Model]:
    if isinstance(model, Model):
        raise checks.refusal("model", model, "a name or a class; parameters to start from go in start=")
    kind = model if isinstance(model, type) else MODELS[fields.word("model", model)]
    if kind is LocalStochastic:
        return kind
    if not issubclass(kind, Model) or not hasattr(kind, "drift_power"):
        raise checks.refusal("model", model, "one of " + ", ".join(MODELS))
    if unknown := [name for name in names_of(kind) if name not in parameters.ranges(kind)]:
        raise UnsupportedError(f"{kind.__name__} cannot be fitted: {unknown[0]} has no range to search")
    return kind


def _named(argument: str, given: object, names: Collection[str]) -> dict[str, Any]:
    """From a mapping, or from texts such as `kappa=2`. A bare name has the value None."""
    pairs: list[tuple[object, Any]] = []
    if isinstance(given, Mapping):
        pairs += given.items()
    elif given is not None:
        for item in (given,) if isinstance(given, str) else checks.sequence(argument, given, "a mapping"):
            name, equals, value = str(item).partition("=")
            pairs.append((name, value if equals else None))
    by_name = {checks.choice(f"a name in {argument}", name, names): value for name, value in pairs}
    if len(by_name) < len(pairs):
        raise checks.refusal(argument, given, "each name once")
    return by_name


def _fixed_value(name: str, value: Any, notation: Notation) -> Any:
    if name != "dividends" and fields.is_empty(value):
        raise InputError(f"fix gives {name} no value; expected {name}=VALUE")
    parsed = fields.market_value(name, frozen(value), notation)
    if name in PARAMETERS:
        checks.numbers(name, curves.numbers_of(parsed), name)
    return parsed


def _bounds(name: str, pair: Any, usual: Range, notation: Notation) -> tuple[float, float]:
    """An end that is left out keeps its default."""
    field, expected = f"the bound on {name}", "LOW:HIGH (in Python, a pair), with LOW below HIGH"
    ends = pair.split(":") if isinstance(pair, str) else checks.sequence(field, pair, expected)
    if len(ends) != 2:
        raise checks.refusal(field, pair, expected)
    low, high = (
        default if fields.is_empty(end) or end in (-math.inf, math.inf) else notation.number(name, end)
        for end, default in zip(ends, (usual.low, usual.high), strict=True)
    )
    if low >= high:
        raise checks.refusal(field, (low, high), expected)
    return low, high


def _changes(name: str, times: Any, notation: Notation) -> tuple[float, ...] | None:
    if times is None:
        return None
    field = f"the times of {name}"
    listed = times.replace(",", "|") if isinstance(times, str) else frozen(times)
    return checks.increasing_times(field, fields.times(field, listed, notation))

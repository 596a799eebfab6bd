"""Writing fits as a market file."""

import itertools
import json
import os
from collections.abc import Iterable
from typing import Any

import tomli_w

from hocfast.calibration.judged import JudgedFit
from hocfast.curves import Piecewise, ZeroCurve
from hocfast.errors import UnsupportedError
from hocfast.leverage import Leverage
from hocfast.models import MODELS
from hocfast.tables import writing

FORMATS = (".toml", ".json")


def model_name(kind: type) -> str | None:
    return next((name for name, model in MODELS.items() if model is kind), None)


def write(fits: Iterable[JudgedFit], path: str | os.PathLike[str]) -> None:
    writing.check(path, FORMATS)
    text = json_text(fits) if os.fspath(path).lower().endswith(".json") else toml_text(fits)
    with writing.atomically(path) as file:
        file.write(text.encode())


def toml_text(fits: Iterable[JudgedFit]) -> str:
    """How each fit went is a comment, so that the reader has nothing to ignore."""
    parts = []
    for fit in sorted(
        fits, key=lambda fit: fit.underlying is not None
    ):  # a record with no name has no header
        when = (
            f"Fitted as of {fit.valuation_date:%Y-%m-%d}; times are years from then. "
            if fit.valuation_date
            else ""
        )
        comment = f"# {when}RMS error {100 * fit.rms_vol_error:.2f} vol points. Status: {fit.status}.\n"
        header = tomli_w.dumps({fit.underlying: {}}) if fit.underlying else ""
        parts.append(comment + header + "".join(itertools.starmap(_toml_line, _record(fit).items())))
    return "\n".join(parts)


def _toml_line(field: str, value: Any) -> str:
    """A curve stays on one line, where the library would give each number its own. JSON's arrays are TOML's."""
    if field == "leverage":  # a line for each time
        rows = "".join(f"  {json.dumps(row)},\n" for row in value["values"])
        axes = "".join(f"leverage.{key} = {json.dumps(value[key])}\n" for key in ("times", "spots"))
        return f"{axes}leverage.values = [\n{rows}]\n"
    if isinstance(value, dict):
        return (
            f"{field} = {{ {', '.join(f'{key} = {json.dumps(entry)}' for key, entry in value.items())} }}\n"
        )
    return f"{field} = {json.dumps(value)}\n" if isinstance(value, list) else tomli_w.dumps({field: value})


def json_text(fits: Iterable[JudgedFit]) -> str:
    records = [({"underlying": fit.underlying} if fit.underlying else {}) | _record(fit) for fit in fits]
    return json.dumps(records, indent=2) + "\n"


def _record(fit: JudgedFit) -> dict[str, Any]:
    record = fit._record() | {"dividends": [list(pair) for pair in fit.market.dividends]}
    return {field: _plain(value) for field, value in record.items()}


def _plain(value: object) -> object:
    if isinstance(value, type):
        if (name := model_name(value)) is None:
            raise UnsupportedError(f"a market file has no name for the model {value.__name__}")
        return name
    if isinstance(value, Leverage):
        return {"times": value.times, "spots": value.spots, "values": value.values}
    if isinstance(value, ZeroCurve):
        return {"times": list(value.times), "rates": list(value.rates)}
    if isinstance(value, Piecewise):
        return {"times": list(value.times), "values": list(value.values)}
    return value

"""What is known of one underlying's market before the fit: from `--fix`, its market record and the quotes."""

from typing import Any

import numpy as np

from hocfast.arrays import Floats
from hocfast.calibration.chain import Known
from hocfast.curves import ZeroCurve
from hocfast.errors import InputError

_SAME_SPOT = 1e-3
_SAME_RATE = 1e-4


def known(
    given: dict[str, Any], spots: Floats, carry: dict[str, list[Any]], maturities: Floats, warnings: list[str]
) -> Known:
    """`given` comes first. `spots` and the lists in `carry` have the quotes' own value for each row, if any."""
    values = {field: given[field] for field in Known._fields if field in given}
    spots = spots[~np.isnan(spots)]
    if len(spots):
        values["spot"] = _spot(values.get("spot"), spots, warnings)
    for field, cells in carry.items():
        stated = [
            (time, cell) for time, cell in zip(maturities.tolist(), cells, strict=True) if cell is not None
        ]
        if stated and field not in values:
            values[field] = _dividends(stated) if field == "dividends" else _rate(field, stated, warnings)
    return Known(**values)


def _spot(given: float | None, spots: Floats, warnings: list[str]) -> float:
    ordered = np.sort(spots)
    low, middle, high = float(ordered[0]), float(ordered[len(spots) // 2]), float(ordered[-1])
    if given is None and high > low * (1 + _SAME_SPOT):
        warnings.append(
            f"the quotes give spots from {low:g} to {high:g}, so they may be of different times; {middle:g} is used, "
            "unless --market or --fix spot=VALUE states one"
        )
    if given is not None and not low * (1 - _SAME_SPOT) <= given <= high * (1 + _SAME_SPOT):
        warnings.append(
            f"the stated spot {given:g} is used, but the quotes were taken at {middle:g}; leave the spot out to use "
            "theirs, and give yesterday's market file as --start (in Python, start=)"
        )
    return middle if given is None else given


def _rate(field: str, stated: list[tuple[float, Any]], warnings: list[str]) -> float | ZeroCurve:
    """A row's plain number is the zero rate to its own expiry."""
    distinct: list[float | ZeroCurve] = list(dict.fromkeys(cell for _, cell in stated))
    if len(distinct) == 1:
        return distinct[0]
    if any(isinstance(cell, ZeroCurve) for cell in distinct):
        raise InputError(
            f"the quotes give {len(distinct)} curves for {field}; expected one, here or in --market"
        )
    by_time: dict[float, list[float]] = {}
    for time, rate in sorted(stated):
        by_time.setdefault(time, []).append(rate)
    if any(rates[-1] - rates[0] > _SAME_RATE for rates in by_time.values()):
        warnings.append(
            f"{field} differs within an expiry, so its median is used; correct it, or state it in --market"
        )
    return ZeroCurve(list(by_time), [rates[len(rates) // 2] for rates in by_time.values()])


def _dividends(stated: list[tuple[float, Any]]) -> tuple[tuple[float, float], ...]:
    """A row may leave out those after its own expiry."""
    longest: tuple[tuple[float, float], ...] = max(stated, key=lambda row: (row[0], len(row[1])))[1]
    for maturity, schedule in set(stated):
        paid, expected = (
            sorted(pair for pair in each if 0 < pair[0] <= maturity) for each in (schedule, longest)
        )
        if paid != expected:
            raise InputError(
                f"the quotes disagree on the dividends within {maturity:.3g} years; expected one schedule, "
                "here or in --market"
            )
    return longest

"""Value at risk and expected shortfall, over scenarios that weigh alike."""

import contextlib
import math
from fractions import Fraction
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.arrays import Floats
from hocfast.book import results
from hocfast.book.results import Labels
from hocfast.errors import InputError
from hocfast.risk.stress import Stress
from hocfast.tables.parsing.notation import Notation

CONVENTION = (
    "Scenarios weigh alike, and a loss is positive. Of n losses in ascending order, the value at risk is number "
    "ceil(n x level), with no interpolation. The expected shortfall is the mean of the worst n x (1 - level), "
    "of which the last may count in part."
)


def level_of(given: object) -> Fraction:
    """Exact, as 100 x 0.55 is above 55 in floating point."""
    number = Notation().numeral("var", given, units=True)
    with contextlib.suppress(InputError):
        confidence = Fraction(str(checks.number("var", number, "finite")))
        if Fraction(1, 2) <= (confidence := confidence / 100 if confidence >= 50 else confidence) < 1:
            return confidence
    raise checks.refusal("var", given, "a confidence level from 0.5 to below 1, such as 0.99 or 99%")


def measures(pnl: Floats, confidence: Fraction) -> tuple[float, float]:
    """Both are NaN if a scenario has no total, as that one could be the worst."""
    if np.isnan(pnl).any():
        return math.nan, math.nan
    losses = np.sort(0.0 - pnl)
    rank = math.ceil(len(losses) * confidence)
    at_risk = float(losses[rank - 1])
    return at_risk, at_risk + math.fsum(losses[rank:] - at_risk) / float(len(losses) * (1 - confidence))


def columns(stress: Stress, confidence: Fraction) -> dict[str, Any]:
    """A row for each currency."""
    count = len(stress.currencies)
    pnl, statuses = stress.totals["pnl"].reshape(count, -1), stress.totals["status"].codes.reshape(count, -1)
    at_risk, shortfall = np.array([measures(in_currency, confidence) for in_currency in pnl]).T.copy()
    return {
        "currency": Labels(stress.currencies, np.arange(count)),
        "level": np.full(count, float(confidence)),
        "scenarios": np.full(count, pnl.shape[1]),
        "value_at_risk": at_risk,
        "expected_shortfall": shortfall,
        "status": Labels(results.STATUSES, statuses.max(axis=1)),
    }


def too_few(scenarios: int, confidence: Fraction) -> list[str]:
    if scenarios >= (least := math.ceil(1 / (1 - confidence))):
        return []
    return [
        f"var: {scenarios:,} scenarios cannot resolve {float(100 * confidence):g}%, "
        f"so both figures are the worst loss; give at least {least:,}, or a lower --var"
    ]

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
        level = Fraction(str(checks.number("var", number, "finite")))
        if Fraction(1, 2) <= (level := level / 100 if level >= 50 else level) < 1:
            return level
    raise checks.refusal("var", given, "a confidence level from 0.5 to below 1, such as 0.99 or 99%")


def measures(pnl: Floats, level: Fraction) -> tuple[float, float]:
    """Both are NaN if a scenario has no total, as that one could be the worst."""
    if np.isnan(pnl).any():
        return math.nan, math.nan
    losses = np.sort(0.0 - pnl)
    rank = math.ceil(len(losses) * level)
    at_risk = float(losses[rank - 1])
    return at_risk, at_risk + math.fsum(losses[rank:] - at_risk) / float(len(losses) * (1 - level))


def columns(stress: Stress, level: Fraction) -> dict[str, Any]:
    """A row for each currency."""
    count = len(stress.currencies)
    pnl, statuses = stress.totals["pnl"].reshape(count, -1), stress.totals["status"].codes.reshape(count, -1)
    at_risk, shortfall = np.array([measures(own, level) for own in pnl]).T.copy()
    return {
        "currency": Labels(stress.currencies, np.arange(count)),
        "level": np.full(count, float(level)),
        "scenarios": np.full(count, pnl.shape[1]),
        "value_at_risk": at_risk,
        "expected_shortfall": shortfall,
        "status": Labels(results.STATUSES, statuses.max(axis=1)),
    }


def too_few(scenarios: int, level: Fraction) -> list[str]:
    if scenarios >= (least := math.ceil(1 / (1 - level))):
        return []
    return [
        f"var: {scenarios:,} scenarios cannot resolve {float(100 * level):g}%, so both figures are the worst loss; "
        f"give at least {least:,}, or a lower --var"
    ]

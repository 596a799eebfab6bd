"""What a risk run found, and the parts of it that the workbook and the page both show."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from hocfast.risk import arrangement
from hocfast.risk.arrangement import Arrangement

DEFINITIONS = (
    "With n = quantity x multiplier and S the spot: value is n x price; cash delta is n x delta x S; cash gamma is "
    "the change in cash delta, at today's spot, for a 1% move; vega is for one point of today's volatility; and theta "
    "is for one calendar day."
)
_TITLES = {
    "id": "ID",
    "pnl": "P&L",
    "pnl_of_priced": "P&L of priced",
    "pnl_error_estimate": "P&L error estimate",
    "v0": "v0",
}
_MOST_CELLS = 2500


class Source(NamedTuple):
    role: str
    name: str
    size: int | None
    sha256: str | None
    real_path: str | None


@dataclass(frozen=True)
class Report:
    table: pl.DataFrame  # ends with a total for each of the currencies
    positions: pl.DataFrame
    stress: pl.DataFrame | None  # for each currency in turn
    var: pl.DataFrame | None
    currencies: list[str | None]
    totals_of_priced: list[dict[str, float]]
    failures: list[tuple[str, str]]  # the first few in scenarios, as the scenario and the message
    warnings: list[str]
    notes: list[str]
    settings: dict[str, str]
    sources: list[Source]

    @property
    def subtitle(self) -> str:
        date, count = self.settings.get("valuation date"), self.positions.height
        parts = (
            self.sources[0].name,
            f"as of {date}" if date else None,
            f"{count:,} position{'s' * (count != 1)}",
            f"in {self.currencies[0]}" if len(self.currencies) == 1 and self.currencies[0] else None,
        )
        return " · ".join(filter(None, parts))

    def alerts(self) -> list[str]:
        """What a reader must know before trusting a figure."""
        statuses = self.positions["status"].to_list()
        stressed = [] if self.stress is None else self.stress["status"].to_list()
        counted = (
            (
                statuses.count("error"),
                "Positions with no price: {:,}. Every total that would hold one is left empty.",
            ),
            (statuses.count("inexact"), "Positions priced less exactly than the tolerance: {:,}."),
            (stressed.count("error"), "Scenarios with no total, as a position failed in them: {:,}."),
            (stressed.count("inexact"), "Scenarios with positions less exact than the tolerance: {:,}."),
            (len(self.warnings), "Warnings about the inputs: {:,}."),
        )
        return [text.format(count) for count, text in counted if count]

    def partial_totals(self) -> list[dict[str, object]]:
        """Rows for under the table, where a total is empty."""
        totals = self.table.tail(len(self.currencies)).to_dicts()
        first = self.table.columns[0]
        return [
            {"currency": currency, first: "priced positions only", **amounts}
            for total, currency, amounts in zip(totals, self.currencies, self.totals_of_priced, strict=True)
            if total["status"] == "error"
        ]

    def remarks(self) -> Iterator[tuple[str, str]]:
        """Every warning, failure and note, each with its kind."""
        yield from (("warning", text) for text in self.warnings)
        rows = zip(*(self.positions[name].to_list() for name in ("id", "status", "message")), strict=True)
        yield from ((status, f"{name}, {message}") for name, status, message in rows if message)
        yield from (("error", f"scenario {name}, {message}") for name, message in self.failures)
        yield from (("note", text) for text in self.notes)

    def stress_by_currency(self) -> Iterator[tuple[str | None, pl.DataFrame]]:
        if self.stress is not None:
            count = self.stress.height // len(self.currencies)
            for place, currency in enumerate(self.currencies):
                yield currency, self.stress.slice(place * count, count)

    @staticmethod
    def worst_first(stress: pl.DataFrame) -> list[int]:
        """A scenario with no total comes before all, as it could be the worst."""
        pnl = np.nan_to_num(stress["pnl"].to_numpy(), nan=-np.inf)
        return list(map(int, pnl.argsort(kind="stable")))

    def worst(self, stress: pl.DataFrame, count: int) -> pl.DataFrame:
        """With one cell for the shocks."""
        rows, names = self.worst_first(stress)[:count], arrangement.names_of(stress)
        return pl.DataFrame(
            [pl.Series("scenario", [names[row] for row in rows]), stress["pnl"][rows], stress["status"][rows]]
        )


def grid_of(stress: pl.DataFrame) -> Arrangement | None:
    """The heat map of a ladder. Other scenarios are shaded in their table."""
    arranged = arrangement.of(stress) if stress.height <= _MOST_CELLS else None
    return arranged if arranged and arranged.is_grid else None


def title_of(column: str) -> str:
    """A heading for people. A name that the user gave stays as it is."""
    is_ours = column.islower() and column.replace("_", "").isalnum()
    return _TITLES.get(column) or (column.replace("_", " ").capitalize() if is_ours else column)

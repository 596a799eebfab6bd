"""The table of every position in every scenario."""

from typing import Any

import numpy as np

from hocfast.book import results
from hocfast.book.positions import Book
from hocfast.book.results import INEXACT, Labels
from hocfast.risk.repricing import Profits
from hocfast.tables.columns import Cells, Positions

_CACHED_NUMBERS = 2**15


class Details:
    """The arrays are by scenario and position. Until the end the positions go piece by piece, as the jobs do."""

    def __init__(self, book: Book, scenarios: int, factors: int, pieces: list[Positions]) -> None:
        self.book = book
        idle = np.array([*np.flatnonzero(book.expired), *book.faults], np.intp)
        self.places = np.argsort(np.concatenate([*pieces, idle]))
        shape, live = (scenarios, len(self.places)), len(self.places) - len(idle)
        numbers = np.empty((3 + factors, *shape))  # one block gets large pages, which cost far less to touch
        self.arrays: list[Any] = [*numbers[:3], np.empty(shape, np.int8)]
        self.sizes = numbers[3:]
        for values in self.arrays[:-1]:
            values[:, live:] = np.where(book.expired[idle], 0.0, np.nan)
        self.arrays[-1][:, live:] = results.initial_statuses(book)[idle]
        self.reasons = {
            scenario * shape[1] + row: text
            for scenario in range(scenarios)
            for row, text in book.faults.items()
        }

    def store(self, scenarios: Positions, rows: Positions, start: int, profits: Profits) -> None:
        for whole, part in zip(self.arrays, profits.by_position, strict=True):
            whole[scenarios, start : start + len(rows)] = part
        for (scenario, row), text in profits.reasons.items():
            self.reasons[scenario * len(self.places) + int(rows[row])] = text

    def columns(self, names: list[str], shocks: Cells) -> dict[str, Any]:
        """Call it once: it puts the arrays in the book's order, in place."""
        scenarios, count = len(names), len(self.places)
        step = 1 + _CACHED_NUMBERS // (1 + count)
        for values in self.arrays:
            for start in range(0, scenarios, step):
                values[start : start + step] = values[start : start + step].take(self.places, axis=1)
        price, pnl, error, statuses = (values.ravel() for values in self.arrays)
        inexact = dict.fromkeys(np.flatnonzero(statuses == INEXACT).tolist(), results.INEXACT_REASON)
        return {
            "scenario": Labels(names, np.repeat(np.arange(scenarios, dtype=np.uint32), count)),
            **{
                name: _by_row(shocks, name, out)
                for name, out in zip(shocks.values[0], self.sizes, strict=True)
            },
            "id": Labels(results.ids_of(self.book), np.tile(np.arange(count, dtype=np.uint32), scenarios)),
            "price": price,
            "pnl": pnl,
            "pnl_error_estimate": error,
            "status": Labels(results.STATUSES, statuses),
            "message": results.messages(self.reasons | inexact, scenarios * count, count),
        }


def _by_row(shocks: Cells, factor: str, out: Any) -> Any:
    stacked = np.column_stack([sizes[factor] for sizes in shocks.values])
    out[:] = stacked if len(shocks.values) == 1 else stacked.take(shocks.codes, axis=1)
    return out.ravel()

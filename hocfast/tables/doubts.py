"""What a file may not mean. A doubt becomes a warning, or with `strict` an error for its rows."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast.errors import BookWarning

_ROWS_NAMED = 5


class Doubt(NamedTuple):
    """`text` ends with what settles the doubt. Without `rows`, it concerns them all."""

    text: str
    rows: NDArray[np.intp] | None = None
    table: str = "book"

    def worded(self) -> str:
        where = self.table if self.rows is None else f"{self.table}, {_listed(self.rows)}"
        return f"{where}: {self.text}"


def _listed(rows: NDArray[np.intp]) -> str:
    first = ", ".join(str(row + 1) for row in np.sort(rows)[:_ROWS_NAMED].tolist())
    more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {first}{more}"


def warn(texts: Iterable[str]) -> None:
    """Call it from a public function, so that each warning points at that function's caller."""
    for text in texts:
        warnings.warn(text, BookWarning, stacklevel=3)

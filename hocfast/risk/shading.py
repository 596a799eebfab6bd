"""The colours of P&L in the reports: red for a loss and blue for a gain, which most eyes can tell apart."""

from collections.abc import Iterable
from typing import NamedTuple

LOSS, GAIN = (214, 96, 77), (67, 147, 195)
_STEPS = 24  # a workbook holds only so many formats


class Scale(NamedTuple):
    reach: float

    def colour(self, pnl: float | None) -> str:
        """Light enough for black text. Grey is for no value."""
        if pnl is None or pnl != pnl:
            return "#E4E4E4"
        depth = round(_STEPS * abs(pnl) / self.reach) / _STEPS
        return "#" + "".join(
            f"{round(255 - depth * (255 - part)):02X}" for part in (LOSS if pnl < 0 else GAIN)
        )


def scale(pnl: Iterable[float | None]) -> Scale:
    return Scale(max((abs(amount) for amount in pnl if amount and amount == amount), default=1.0))

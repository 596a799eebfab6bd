"""A fit with the measures of its quality: what the writers of files, summaries and reports read."""

import datetime
import functools
from dataclasses import dataclass, field
from typing import Any

from hocfast.calibration import verdict
from hocfast.calibration.chain import tally
from hocfast.calibration.search import Fit
from hocfast.calibration.verdict import Verdict
from hocfast.curves import Piecewise
from hocfast.market import Market
from hocfast.models import Model
from hocfast.tables.formats.documents import Fitted
from hocfast.tables.parsing.parameters import values_of


@dataclass(frozen=True, eq=False)
class JudgedFit(Fitted):
    """Every measure of its quality comes from the PDE's own prices. For Europeans the search needs none of those,
    so they are computed when first asked for.
    """

    underlying: str | None
    valuation_date: datetime.date | None
    model: Model
    market: Market
    _fit: Fit = field(repr=False)

    @functools.cached_property
    def _verdict(self) -> Verdict:
        return verdict.judge(self._fit)

    @property
    def status(self) -> str:
        """`ok`, or what is wrong, such as `kappa is at its upper bound; theta is not identified`."""
        return self._verdict.status

    @property
    def rms_vol_error(self) -> float:
        """The root of the weighted mean square error in volatility, over the quotes used. 0.01 is one point."""
        return self._verdict.rms_vol_error

    @property
    def share_inside(self) -> float | None:
        """The share of the quotes used whose model price is within the bid and the ask; None if they have none."""
        return self._verdict.share_inside

    @property
    def standard_errors(self) -> dict[str, float | Piecewise]:
        """Those of the free parameters."""
        return dict(self._verdict.standard_errors)

    @property
    def left_out(self) -> dict[str, int]:
        """How many quotes were left out, by reason."""
        return tally(self._fit.chain.reasons)

    def _record(self) -> dict[str, Any]:
        carry = {name: getattr(self.market, name) for name in ("spot", "rate", "dividend_yield", "dividends")}
        return carry | dict(self._fit.chain.labels) | {"model": type(self.model)} | values_of(self.model)

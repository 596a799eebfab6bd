"""Quotes that no model can meet together, by more than their spreads."""

import itertools
from collections.abc import Iterator

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.calibration.chain import Reason
from hocfast.calibration.search import Fit
from hocfast.engine.formulas import black_values
from hocfast.tables.columns import Positions

_LEAST_MARGIN = 5e-4  # in volatility
_LEAST_WEIGHT = 0.1  # of the largest; the far wings are rounded to ticks
_NAMED = 3


def warnings(fit: Fit, vols: Floats) -> Iterator[str]:
    """`vols` are those of the quotes as Europeans."""
    smiles, quotes = fit.smiles, fit.chain.quotes
    counts = (fit.weights >= _LEAST_WEIGHT * fit.weights.max()) | (
        fit.chain.reasons[smiles.rows] == Reason.STALE
    )
    margins = np.fmax((quotes.asks - quotes.bids)[smiles.rows] / 2 / smiles.vegas, _LEAST_MARGIN)
    bids, asks = (np.maximum(vols + sign * margins, 1e-4) * smiles.root_times for sign in (-1, 1))
    expiries = [
        counted for part in smiles.by_expiry() if len(counted := part.start + np.flatnonzero(counts[part]))
    ]
    for kind, flags in (
        ("a spread or a butterfly of strikes", _across_strikes(smiles.log_strikes, bids, asks, expiries)),
        ("a calendar spread", _across_expiries(smiles.log_strikes, bids, asks, expiries)),
    ):
        if len(rows := np.flatnonzero(flags)):
            named = "; ".join(
                f"strike {smiles.strikes[row]:g} at {smiles.maturities[row]:.3g} years"
                for row in rows[:_NAMED]
            )
            yield (
                f"{len(rows):,} of the quotes hold an arbitrage by {kind} ({named}{'; ...' * (len(rows) > _NAMED)}). "
                "No leverage meets them all, and a weight of 0 leaves one out"
            )


def _across_strikes(log_strikes: Floats, bids: Floats, asks: Floats, expiries: list[Positions]) -> Flags:
    """A call is convex in its strike, and falls by no more than the strike rises. The sides are deviations."""
    strikes, flags = np.exp(log_strikes), np.zeros(len(bids), bool)
    low, high = (
        np.sqrt(strikes) * black_values(side, log_strikes) + np.maximum(1 - strikes, 0.0)
        for side in (bids, asks)
    )
    for rows in expiries:
        rows = rows[np.unique(strikes[rows], return_index=True)[1]]
        left, right = rows[:-1], rows[1:]
        flags[right] |= low[right] > high[left]
        flags[left] |= low[left] > high[right] + strikes[right] - strikes[left]
        left, middle, right = rows[:-2], rows[1:-1], rows[2:]
        share = (strikes[middle] - strikes[left]) / (strikes[right] - strikes[left])
        flags[middle] |= low[middle] > (1 - share) * high[left] + share * high[right]
    return flags


def _across_expiries(log_strikes: Floats, bids: Floats, asks: Floats, expiries: list[Positions]) -> Flags:
    """At one share of the forward, the deviation grows with the life. Between two strikes the lower one counts."""
    flags = np.zeros(len(bids), bool)
    for earlier, later in itertools.pairwise(expiries):
        known, wanted = log_strikes[earlier], log_strikes[later]
        inside = (known[0] - 1e-9 <= wanted) & (wanted <= known[-1] + 1e-9)
        above = np.minimum(known.searchsorted(wanted - 1e-9), len(known) - 1)
        below = np.where(known[above] <= wanted + 1e-9, above, np.maximum(above - 1, 0))
        flags[later] = inside & (asks[later] < np.minimum(bids[earlier][below], bids[earlier][above]))
    return flags

"""Groups of rows as the driver takes them, where contracts must be spelled out or are observed today."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hocfast.claims.stating import is_plain, stated
from hocfast.claims.today import cases_of
from hocfast.contracts import Option, awaits_rights
from hocfast.errors import UnsupportedError
from hocfast.pde.legs import Terms, parts_of
from hocfast.settings import Settings
from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.inputs import Rows


class Split(NamedTuple):
    """A group for each case that has rows. `order` gives each row's former place."""

    groups: list[Terms]
    starts: list[int]
    rows: Rows
    cash: Floats
    order: Words


def split(groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings) -> Split:
    found, bounds, orders = list[Terms](), [0], [np.empty(0, np.int64)]
    calls, strikes, cash = rows.calls.copy(), rows.strikes.copy(), np.zeros(len(rows.calls))
    for terms, first, end in zip(groups, starts, starts[1:], strict=False):
        option, spots = stated(terms.option), rows.spots[first:end]
        check_scheme(option, settings)
        if option.payoff not in ("vanilla", "digital"):
            calls[first:end], strikes[first:end] = option.type == "call", option.strike
        for case in cases_of(option):
            if len(own := first + np.flatnonzero((case.low <= spots) & (spots < case.high))):
                cash[own] = case.cash
                found.append(terms._replace(option=case.option))
                bounds.append(bounds[-1] + len(own))
                orders.append(own)
    order = np.concatenate(orders)
    placed = Rows(calls[order], strikes[order], rows.spots[order], rows.variances[order])
    return Split(found, bounds, placed, cash[order], order)


def guide_of(earlier: Terms, now: Split) -> Terms | None:
    """Earlier terms lend their grids only to the same dates, since the wait for the first one sets the finest cells."""
    guide = earlier._replace(option=stated(earlier.option))
    return guide if len(now.groups) == 1 and guide.option == now.groups[0].option else None


def check_scheme(option: Option, settings: Settings) -> None:
    """The paper's grids crowd at the strike alone."""
    if settings.scheme != "compact6" and awaits_rights(option):
        raise UnsupportedError(
            f"scheme {settings.scheme!r} does not support a knock-in with early exercise; use 'compact6'"
        )
    dated = not is_plain(option) and any(part.observations is not None for part in parts_of(option))
    if dated and settings.scheme != "compact6":
        raise UnsupportedError(
            f"scheme {settings.scheme!r} does not support monitoring_times or autocallables; use 'compact6'"
        )

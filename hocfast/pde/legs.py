"""From contracts, models and markets to the records that the compiled driver takes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hocfast import curves
from hocfast.contracts import SAME_TIME, Option, barrier_levels, knocks_in
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Model
from hocfast_kernels import inputs
from hocfast_kernels.arrays import Records

Event = tuple[float, int, int, float]  # as `inputs.Event`

_EXERCISES = {"european": inputs.EUROPEAN, "american": inputs.AMERICAN, "bermudan": inputs.BERMUDAN}
_NO_EVENTS = np.empty(0, inputs.EVENT)


class Terms(NamedTuple):
    option: Option
    model: Model
    market: Market


class Legs:
    """Collects the legs of many groups. Groups in one market and model share their events."""

    def __init__(self) -> None:
        self.places = 1  # the most legs that any group has
        self._legs: list[tuple[Any, ...]] = []
        self._events: list[Event] = []
        self._worlds: dict[tuple[int, int, Sequence[float]], tuple[int, int, list[float]]] = {}

    def add(
        self,
        terms: Terms,
        rows: tuple[int, int],
        calls: bool,
        tol: float,
        guide: Terms | None = None,
        start: float = 0.0,
    ) -> None:
        """`rows` are the first and the end, and `calls` says whether any is one. The life begins at `start`."""
        first = -1
        if guide is not None:
            first = len(self._legs)
            self._append(guide, rows, calls, tol, None, start)
            if len(self._legs) - first != 1 + knocks_in(terms.option):
                first = -1
        self._append(terms, rows, calls, tol, first, start)

    def records(self) -> tuple[Records, Records]:
        """The legs and their events."""
        return np.array(self._legs, inputs.LEG), np.array(
            self._events, inputs.EVENT
        ) if self._events else _NO_EVENTS

    def _append(
        self, terms: Terms, rows: tuple[int, int], calls: bool, tol: float, guide: int | None, start: float
    ) -> None:
        """`guide` is the first leg of the guide, -1 if there is none, and None for a guide's own legs."""
        option, model, market = terms
        first_event, end_event, levels = self._world(option, model, market, start)
        digital, (lower, upper) = option.payoff == "digital", barrier_levels(option)
        weight, explodes = (
            option.cash if digital else 1.0,
            calls and option.power > 1 and _explodes(option, model),
        )
        # Weight, barriers, rebate, and the cash taken off the payoff.
        parts = [(weight, lower, upper, option.rebate, 0.0)]
        if knocks_in(option):  # in = vanilla - (knock-out of the payoff less the rebate)
            parts, self.places = (
                [(weight, 0.0, math.inf, 0.0, 0.0), (-weight, lower, upper, 0.0, option.rebate)],
                2,
            )
        shared = (
            *(
                option.maturity - start,
                levels,
                model.drift_power,
                model.diffusion_power,
                model.scales_with_strike,
            ),
            *(_EXERCISES[option.exercise], 0 if digital else option.power),
        )
        for place, part in enumerate(parts):
            own = (
                (-1, 1 / len(parts), -1)
                if guide is None
                else (place, 1 / len(parts), guide + place * (guide >= 0))
            )
            self._legs.append((*rows, first_event, end_event, *own, *shared, *part, explodes, tol))

    def _world(
        self, option: Option, model: Model, market: Market, start: float
    ) -> tuple[int, int, list[float]]:
        key = id(model), id(market), option.exercise_times
        if key not in self._worlds:
            terms = [model.kappa, model.theta, model.sigma, model.rho, market.rate, market.dividend_yield]
            first = len(self._events)
            if market.dividends or option.exercise_times or any(type(term) is not float for term in terms):
                self._events += _events(terms, market, option.exercise_times, start)
            self._worlds[key] = first, len(self._events), curves.values_at(terms, start)
        return self._worlds[key]


def cash_dividends(market: Market, maturity: float) -> list[tuple[float, float]]:
    """Those still to be paid, up to and on the expiry date."""
    return [
        (time, cash) for time, cash in market.dividends if SAME_TIME < time <= maturity + SAME_TIME and cash
    ]


def _events(
    terms: Sequence[curves.Term], market: Market, rights: Sequence[float], start: float
) -> list[Event]:
    """In time from `start`. On one date, the right to exercise comes before the dividend."""
    found: list[Event] = [
        (time - start, inputs.CHANGE, place, curves.value_at(term, time))
        for place, term in enumerate(terms)
        for time in curves.changes(term)
        if time > start
    ]
    paid: list[Event] = []
    for time, cash in cash_dividends(market, math.inf):
        if paid and time - start <= paid[-1][0] + SAME_TIME:
            paid[-1] = (*paid[-1][:3], paid[-1][3] + cash)
        elif time >= start - SAME_TIME:
            paid.append((max(time - start, 0.0), inputs.DIVIDEND, 0, cash))
    found += paid
    found += [
        (max(time - start, 0.0), inputs.EXERCISE, 0, 0.0) for time in rights if time >= start - SAME_TIME
    ]
    return sorted(found, key=lambda event: event[0] - SAME_TIME * (event[1] == inputs.EXERCISE))


def _explodes(option: Option, model: Model) -> bool:
    """Whether a power call's moment is infinite. Only a barrier that knocks it out from above leaves it a price."""
    explodes = not model.moment_is_finite(option.power, option.maturity)
    if explodes and (knocks_in(option) or barrier_levels(option)[1] == math.inf):
        raise UnsupportedError(
            f"a call with power {option.power} has no price: under this {type(model).__name__} model "
            f"E[S^{option.power}] is infinite by the maturity {option.maturity:g}; "
            "a lower power, maturity, sigma or rho keeps it finite"
        )
    return explodes

"""From contracts, models and markets to the records that the compiled driver takes."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast import curves
from hocfast.claims.parts import Claim, Observation, Part
from hocfast.contracts import SAME_TIME, Option, barrier_levels, knocks_in
from hocfast.errors import UnsupportedError
from hocfast.leverage import slice_numbers
from hocfast.market import Market, cash_dividends
from hocfast.models import Bates, Heston, LocalStochastic, Model
from hocfast.settings import Settings
from hocfast_kernels import inputs
from hocfast_kernels.arrays import Flags, Floats, Records

Event = tuple[float, int, int, float]  # as `inputs.Event`, up to an observation's side and level

_EXERCISES = {"european": inputs.EUROPEAN, "american": inputs.AMERICAN, "bermudan": inputs.BERMUDAN}
NO_EVENTS = np.empty(0, inputs.EVENT)
VANILLA_TERMS = ("maturity", *inputs.TERMS[: inputs.JUMP_INTENSITY])


class Terms(NamedTuple):
    option: Option
    model: Model
    market: Market


class Legs:
    """Collects the legs of many groups. Groups in one market and model share their events."""

    def __init__(self) -> None:
        self.places = 1  # the most legs that any group has
        self._legs: list[tuple[Any, ...]] = []
        self._events: list[tuple[Any, ...]] = []
        self._worlds: dict[tuple[Any, ...], tuple[int, int, list[float]]] = {}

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
            if len(self._legs) - first != len(parts_of(terms.option)):
                first = -1
        self._append(terms, rows, calls, tol, first, start)

    def records(self) -> tuple[Records, Records]:
        """The legs and their events."""
        return np.array(self._legs, inputs.LEG), np.array(
            self._events, inputs.EVENT
        ) if self._events else NO_EVENTS

    def _append(
        self, terms: Terms, rows: tuple[int, int], calls: bool, tol: float, guide: int | None, start: float
    ) -> None:
        """`guide` is the first leg of the guide, -1 if there is none, and None for a guide's own legs."""
        option, model, _ = terms
        parts, explodes = parts_of(option), calls and option.power > 1 and _explodes(option, model)
        self.places = max(self.places, len(parts))
        power = 0 if option.payoff == "digital" else option.power
        for place, part in enumerate(parts):
            first_event, end_event, levels = self._world(terms, part.observations or (), start)
            own = (
                (-1, 1 / len(parts), -1)
                if guide is None
                else (place, 1 / len(parts), guide + place * (guide >= 0))
            )
            self._legs.append(
                (
                    *(*rows, first_event, end_event, *own, option.maturity - start, levels),
                    *(
                        model.drift_power,
                        model.diffusion_power,
                        model.scales_with_strike,
                        isinstance(model, Bates),
                    ),
                    *(_table_of(model) if isinstance(model, LocalStochastic) else (0, 0, 0)),
                    *(_EXERCISES[option.exercise], power, *part[:6]),
                    *(part.observations is not None, part.second_state, explodes, tol),
                )
            )

    def _world(
        self, terms: Terms, observations: Sequence[Observation], start: float
    ) -> tuple[int, int, list[float]]:
        (option, model, market), first = terms, len(self._events)
        key = id(model), id(market), option.exercise_times, observations
        if key not in self._worlds:
            moving = [model.kappa, model.theta, model.sigma, model.rho, market.rate, market.dividend_yield]
            moving += (
                (model.jump_intensity, model.jump_mean, model.jump_vol)
                if isinstance(model, Bates)
                else (0.0,) * 3
            )
            moving.append(slice_numbers(model.leverage) if isinstance(model, LocalStochastic) else 0.0)
            dated = market.dividends or option.exercise_times or observations
            if dated or any(type(term) is not float for term in moving):
                self._events += _merged(_events(moving, market, option.exercise_times, start), observations)
            self._worlds[key] = first, len(self._events), curves.values_at(moving, start)
        return self._worlds[key]


def vanilla_legs(starts: NDArray[np.intp], terms: Floats, american: Flags, settings: Settings) -> Records:
    """A leg for each group of rows under Heston, from an array [`VANILLA_TERMS`, group] of checked numbers."""
    legs = _vanilla_leg().repeat(len(american))
    legs["first_row"], legs["end_row"], legs["maturity"] = starts[:-1], starts[1:], terms[0]
    legs["levels"][:, : len(terms) - 1] = terms[1:].T
    legs["exercise"] = np.where(american, inputs.AMERICAN, inputs.EUROPEAN)
    legs["tol"] = np.where(american, settings.tolerance_for("american"), settings.tolerance_for("european"))
    return legs


@functools.cache
def _vanilla_leg() -> Records:
    """What all of those have in common."""
    legs, model = Legs(), Heston(v0=0.0, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
    legs.add(
        Terms(Option(type="put", strike=1.0, maturity=0.0), model, Market(spot=1.0, rate=0.0)),
        (0, 0),
        False,
        0.0,
    )
    return legs.records()[0]


def parts_of(option: Option) -> Sequence[Part]:
    """A leg for each."""
    if isinstance(option, Claim):
        return option.parts
    weight, (lower, upper) = option.cash, barrier_levels(option)
    if knocks_in(option):  # in = vanilla - (knock-out of the payoff less the rebate)
        return Part(weight), Part(-weight, lower, upper, less=option.rebate)
    return (Part(weight, lower, upper, option.rebate),)


def _table_of(model: LocalStochastic) -> tuple[int, int, int]:
    """The address, slices and knots. The caller's model keeps the array alive, and the kernels copy it."""
    return model.leverage._table.ctypes.data, len(model.leverage.values), len(model.leverage.spots)


def _events(
    terms: Sequence[curves.Term], market: Market, rights: Sequence[float], start: float
) -> list[Event]:
    """In time from `start`."""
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
    return found


def _merged(events: Sequence[Event], observations: Sequence[Observation]) -> list[tuple[Any, ...]]:
    """Whole records, in time. On one date, the right to exercise comes before the dividend."""
    found = [(*event, 0.0, 0.0) for event in events]
    found += [(time, kind, 0, amount, side, level) for time, kind, side, level, amount in observations]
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
    if explodes and isinstance(option, Claim):
        raise UnsupportedError(
            f"monitoring_times are not supported for a call whose E[S^{option.power}] is infinite by its maturity"
        )
    return explodes

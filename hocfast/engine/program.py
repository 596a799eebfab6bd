"""From contracts and snapshots to the program that the kernels take."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast import curves
from hocfast.arrays import Flags, Floats
from hocfast.errors import UnsupportedError
from hocfast.leverage import flat_values
from hocfast.market.snapshot import COEFFICIENTS, Snapshot
from hocfast.models import Heston
from hocfast.products.contract import Contract, Effect, Leg, SecondState
from hocfast.products.today import Case, cases_of
from hocfast.settings import Settings
from hocfast_kernels import api
from hocfast_kernels.api import Program, Rows

__all__ = ["VANILLA_TERMS", "Builder", "Program", "Rows", "Terms", "is_bounded", "own_row", "vanilla_program"]

VANILLA_TERMS = ("maturity", *COEFFICIENTS[: COEFFICIENTS.index("jump_intensity")])

_EXERCISES = {"european": api.EUROPEAN, "american": api.AMERICAN, "bermudan": api.BERMUDAN}
_EFFECTS = dict(zip(Effect, (api.KNOCK_OUT, api.KNOCK_IN, api.COUPON, api.MEMORY_COUPON), strict=True))
_STATES = dict(
    zip(SecondState, (api.NO_STATE, api.OWED, api.KNOCKED_IN, api.CONTINUOUS_KNOCK_IN), strict=True)
)
_NO_EVENTS = np.empty(0, api.EVENT)


class Terms(NamedTuple):
    contract: Contract
    snapshot: Snapshot


def own_row(terms: Terms) -> Rows:
    contract, snapshot = terms
    numbers = np.array((contract.strike, snapshot.spot, snapshot.v0))
    return Rows(np.array((contract.is_call,)), numbers[:1], numbers[1:2], numbers[2:])


class Builder:
    """Collects the cases of many groups of rows. Groups under one snapshot share its numbers."""

    def __init__(self, settings: Settings) -> None:
        self.places = 1  # the most legs that any case has
        self._settings = settings
        self._cases: list[api.Case] = []
        self._legs: list[api.Leg] = []
        self._events: list[api.Event] = []
        self._dynamics: list[api.Dynamics] = []
        self._numbers: list[Sequence[float] | Floats] = []
        self._times: list[Sequence[float] | Floats] = []
        self._count = 0  # of the numbers
        self._snapshots: dict[int, tuple[int, Snapshot]] = {}

    def add(self, terms: Terms, rows: tuple[int, int], has_calls: bool, guide: Terms | None = None) -> None:
        """`rows` are the first and the end. A `guide` lends its grids, if it has the same legs."""
        tol = self._settings.tolerance(terms.contract.exercise)
        is_guided = guide is not None and _can_guide(guide.contract, terms.contract)
        for case in cases_of(terms.contract):
            earlier = self.add_case(guide, case, (0, 0), has_calls, tol) if guide and is_guided else -1
            self.add_case(terms, case, rows, has_calls, tol, guide=earlier)

    def add_case(
        self,
        terms: Terms,
        case: Case,
        rows: tuple[int, int],
        has_calls: bool,
        tol: float,
        guide: int = -1,
        later_dates: Sequence[float] = (),
    ) -> int:
        """Returns its number."""
        (contract, snapshot), first_leg = terms, len(self._legs)
        if self._settings.scheme != "compact6":
            _refuse_for_scheme(terms, self._settings.scheme)
        explodes = has_calls and contract.power > 1 and _explodes(terms)
        for leg in case.legs:
            self._add_leg(contract, leg, explodes, later_dates)
        self.places = max(self.places, len(case.legs))
        self._cases.append(
            api.Case(
                first_row=rows[0],
                end_row=rows[1],
                lowest_spot=case.low,
                end_spot=case.high,
                first_leg=first_leg,
                end_leg=len(self._legs),
                dynamics=self._dynamics_of(snapshot),
                guide=guide,
                maturity=contract.maturity,
                cash=case.cash,
                tol=tol,
                cash_unit=contract.cash_unit or 0.0,
            )
        )
        return len(self._cases) - 1

    def program(self) -> Program:
        numbers, times = (
            np.array(parts[0], float) if len(parts) == 1 else np.concatenate([[], *parts])
            for parts in (self._numbers, self._times)
        )
        return Program(
            cases=np.array(self._cases, api.CASE),
            legs=np.array(self._legs, api.LEG),
            events=np.array(self._events, api.EVENT) if self._events else _NO_EVENTS,
            dynamics=np.array(self._dynamics, api.DYNAMICS),
            numbers=numbers,
            times=times,
        )

    def _add_leg(self, contract: Contract, leg: Leg, explodes: bool, later_dates: Sequence[float]) -> None:
        first_event = len(self._events)
        for time in contract.exercise_times:
            self._events.append(api.Event(time, api.EXERCISE))
        for time, effect, side, level, amount in leg.observations or ():
            self._events.append(api.Event(time, _EFFECTS[effect], amount=amount, side=side, level=level))
        for time in later_dates:
            self._events.append(api.Event(time, api.READING))
        self._legs.append(
            api.Leg(
                first_event=first_event,
                end_event=len(self._events),
                exercise=_EXERCISES[contract.exercise],
                power=contract.power,
                weight=leg.weight,
                lower_barrier=leg.lower_barrier,
                upper_barrier=leg.upper_barrier,
                rebate=leg.rebate,
                cash_offset=leg.cash_offset,
                cash_only=leg.cash_only,
                observed=leg.observations is not None,
                second_state=_STATES[leg.second_state],
                explodes=explodes,
            )
        )

    def _dynamics_of(self, snapshot: Snapshot) -> int:
        """The numbers stand in the order of the snapshot's keys. Holding it keeps its `id` from being used again."""
        if id(snapshot) in self._snapshots:
            return self._snapshots[id(snapshot)][0]
        numbers, times, starts = list[float](), list[float](), [self._count]
        terms: Sequence[curves.Term | None] = snapshot[: len(COEFFICIENTS)]  # type: ignore[assignment]
        for term in terms:
            if isinstance(term, float):
                numbers.append(term)
                times.append(math.inf)
            elif term is not None:
                numbers += curves.numbers_of(term)
                times += (*term.times, math.inf)[: len(numbers) - len(times)]
            starts.append(self._count + len(numbers))
        for time, cash in snapshot.dividends:
            numbers.append(cash)
            times.append(time)
        self._numbers.append(numbers)
        self._times.append(times)
        sizes = [len(numbers), 0, 0, 0]
        if leverage := snapshot.leverage:
            slices, values = len(leverage.values), flat_values(leverage)
            self._numbers += values, range(slices), leverage.spots
            ends = (*leverage.times[: slices - 1], math.inf)
            self._times += np.zeros(len(values)), ends, np.zeros(len(leverage.spots))
            sizes[1:] = len(values), slices, len(leverage.spots)
        starts += itertools.accumulate(sizes[1:], initial=self._count + sizes[0])
        assert snapshot.process is not None
        self._dynamics.append(api.Dynamics(starts, *snapshot.process[1:4]))  # type: ignore[arg-type]
        self._count, self._snapshots[id(snapshot)] = starts[-1], (len(self._dynamics) - 1, snapshot)
        return len(self._dynamics) - 1


def _can_guide(earlier: Contract, contract: Contract) -> bool:
    """Observations must keep their dates, since the wait for the first one sets the finest cells."""
    return earlier.legs == contract.legs and (
        earlier.maturity == contract.maturity or not contract.is_observed
    )


def _refuse_for_scheme(terms: Terms, scheme: str) -> None:
    """The paper's schemes know only diffusions, and their grids crowd at the strike alone."""
    contract, snapshot = terms
    knock_ins = (SecondState.KNOCKED_IN, SecondState.CONTINUOUS_KNOCK_IN)
    for is_present, name in (
        (any(leg.second_state in knock_ins for leg in contract.legs), "a knock-in with early exercise"),
        (contract.is_observed, "monitoring_times or autocallables"),
    ):
        if is_present:
            raise UnsupportedError(f"scheme {scheme!r} does not support {name}; use 'compact6'")
    if snapshot.process and (snapshot.leverage or snapshot.jump_intensity is not None):
        raise UnsupportedError(
            f"scheme {scheme!r} with the {'leverage' if snapshot.leverage else 'jumps'} of a {snapshot.process.name} "
            "model is not supported; use the default scheme, 'compact6'"
        )


def is_bounded(contract: Contract) -> bool:
    """Whether a barrier knocks it out from above at all times."""
    return all(leg.upper_barrier < math.inf and leg.second_state is SecondState.NONE for leg in contract.legs)


def _explodes(terms: Terms) -> bool:
    """Whether a power call's moment is infinite, which only a bounded one can bear."""
    contract, snapshot = terms
    explodes = not snapshot.moment_is_finite(contract.power, contract.maturity)
    if explodes and not is_bounded(contract):
        model = snapshot.process and snapshot.process.name
        dates = ", and a barrier with monitoring_times does not bound it" * contract.is_observed
        raise UnsupportedError(
            f"a call with power {contract.power} has no price: under this {model} model "
            f"E[S^{contract.power}] is infinite by the maturity {contract.maturity:g}{dates}; "
            "a lower power, maturity, sigma or rho keeps it finite"
        )
    return explodes


def _vanilla_legs() -> NDArray[np.void]:
    builder = Builder(Settings(None, "compact6", "auto", None, ()))
    for exercise in ("european", "american"):
        builder._add_leg(Contract(0.0, (), math.nan, exercise=exercise), Leg(1.0), False, ())
    return builder.program().legs


_VANILLA_LEGS = _vanilla_legs()
_VANILLA_STARTS = np.minimum(np.arange(len(api.KINDS) + 1), len(VANILLA_TERMS) - 1)
_VANILLA_CASE = np.array([api.Case(0, 0, 0.0, math.inf, 0, 1, 0, -1, 0.0, 0.0, 0.0, 0.0)], api.CASE)
_HESTON = np.array(
    [api.Dynamics(_VANILLA_STARTS, Heston.drift_power, Heston.diffusion_power, True)], api.DYNAMICS
)


def vanilla_program(starts: NDArray[np.intp], terms: Floats, american: Flags, settings: Settings) -> Program:
    """A case for each group of rows under Heston, from an array [`VANILLA_TERMS`, group] of checked numbers."""
    groups, numbers = np.arange(len(american)), terms[1:].T.flatten()
    cases, dynamics = _VANILLA_CASE.repeat(len(groups)), _HESTON.repeat(len(groups))
    cases["first_row"], cases["end_row"], cases["maturity"] = starts[:-1], starts[1:], terms[0]
    cases["first_leg"], cases["end_leg"], cases["dynamics"] = american, american + 1, groups
    cases["tol"] = np.where(american, settings.tolerance("american"), settings.tolerance("european"))
    dynamics["starts"] += (len(terms) - 1) * groups[:, np.newaxis]
    return Program(cases, _VANILLA_LEGS, _NO_EVENTS, dynamics, numbers, np.full(len(numbers), math.inf))

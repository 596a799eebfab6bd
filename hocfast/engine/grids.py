"""One leg on one fixed grid, for what looks at the grid itself: its matrices, an exercise region, a leverage's fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from hocfast.arrays import Floats
from hocfast.engine import method, runtime
from hocfast.engine.program import Builder, Program, Terms
from hocfast.products.today import Case
from hocfast.settings import Settings
from hocfast_kernels import api


class Premiums(NamedTuple):
    """What holding is worth beyond exercising, as [variance, x], in the units of the grid's values."""

    x: Floats
    variances: Floats
    values: Floats
    pinned: tuple[bool, bool]  # whether each end of x is a barrier
    is_continuous: bool  # as the right to exercise is


def single_leg(terms: Terms, tol: float, settings: Settings) -> Program:
    builder = Builder(settings)
    builder.add_case(
        terms, Case(0.0, math.inf, 0.0, terms.contract.legs), (0, 1), terms.contract.is_call, tol
    )
    return builder.program()


class FixedGrid:
    """The grid of `settings` for a contract of one leg from `start`, read at the `log_spots` ln(S / K)."""

    def __init__(
        self,
        terms: Terms,
        settings: Settings,
        tol: float,
        log_spots: tuple[float, float],
        variance: float,
        start: float = 0.0,
        all_rights: bool = True,
    ) -> None:
        contract, window = terms.contract, api.Window(*log_spots, variance, variance)
        self._settings, self._contract, self._methods = settings, contract, method.methods_of(settings)
        program, row = single_leg(terms, tol, settings), (contract.is_call, contract.strike)
        self.plan, self.mesh, self.equation, self.initial = api.fixed_plan(
            program, start, *row, window, all_rights, self._methods, method.TUNINGS
        )

    def matrices(self) -> Any:
        """M and K at the expiry."""
        return runtime.call(
            self._methods, lambda methods, _: api.matrices_at_expiry(methods, self.mesh, self.plan)
        )

    def premiums(self, steps: int, tol: float) -> Premiums | None:
        """None if there is no right to exercise at the start. `steps` are for continuous exercise."""
        price_map, is_continuous = self.plan.problem.price_map, self.plan.problem.style == api.AMERICAN
        if not price_map.exercisable:
            return None
        mesh, strikes = (
            self.mesh._replace(steps=steps if is_continuous else 0),
            np.array([self._contract.strike]),
        )
        solution = runtime.call(
            self._methods,
            lambda methods, scratch: api.solve_mesh(self.plan, mesh, strikes, tol, methods, scratch),
        )
        if not solution.variants:
            raise method.instability(self._settings)
        spots, payoff = mesh.axis.spots, price_map.payoff
        payoffs = np.maximum(payoff.side * (spots - 1.0), 0.0) ** payoff.power / spots ** api.tilt_of(payoff)
        values = solution.fields[api.VALUES, 0].reshape(len(spots), -1).T
        premiums = np.where(payoffs > 0.0, values - payoffs, np.maximum(values, 1e-13))
        pinned = mesh.edges[0] == api.PINNED, mesh.edges[1] == api.PINNED
        return Premiums(mesh.axis.nodes, mesh.variances, premiums, pinned, is_continuous)

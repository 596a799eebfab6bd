"""The one time loop: from the expiry back to today, through every interval and event."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hocfast.pde import runtime
from hocfast.pde.schemes.protocol import Scheme, Stage
from hocfast.pde.system import System, UnstableSolveError
from hocfast_kernels.arrays import Floats
from hocfast_kernels.events import dividend
from hocfast_kernels.events.exercise import apply_exercise
from hocfast_kernels.events.payoff import exercise_values, terminal_values
from hocfast_kernels.problem import Interval, Mesh, Problem, rebates
from hocfast_kernels.readout.solution import GridSolution
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.stepping import krylov
from hocfast_kernels.stepping.crank_nicolson import State, take_steps

_GRADED_STEPS = 56  # with fewer, the second factorisation costs more than it gains
_EARLY_SHARE = 0.08
_EARLY_REFINEMENT = 3.5
_SHIFT_LEEWAY = 2.5
_MOST_HALVINGS = 5
_NODE_STEPS_PER_CALL = 2_000_000  # keeps Ctrl-C prompt
_NOTHING = np.empty(0)


class Marched(NamedTuple):
    sheet: GridSolution
    time_error: float  # of Krylov's method; that of fixed steps shows between grids
    counts: tuple[int, ...]  # of Krylov vectors or time steps, in the order of their use


def march(
    problem: Problem, mesh: Mesh, scheme: Scheme, solver: str, time_tol: float, counts: tuple[int, ...] = ()
) -> Marched:
    """Solve on one grid. The `counts` of an earlier march are repeated, so that a small change stays smooth."""
    run = _March(problem, mesh, scheme, solver, counts)
    with run.system.session():
        for interval, (age, span) in zip(problem.intervals, _ages(problem.intervals), strict=True):
            if mesh.size.steps:
                run.step(interval, age, span)
            else:
                run.evolve(interval, interval.length, time_tol / len(problem.intervals))
            run.visit(interval.drop, interval.exercise)
    values, slopes, obstacle, *_ = run.state
    if not math.isfinite(run.time_error + values.sum()):
        raise UnstableSolveError("the solution is not finite")
    sheet = GridSolution(
        mesh.axis, mesh.variances, mesh.bend, values, slopes, obstacle, np.zeros(mesh.size.lines)
    )
    return Marched(sheet, run.time_error, tuple(run.counts))


def initial_values(problem: Problem, mesh: Mesh, scheme: Scheme) -> Floats:
    payoff, drop, below = problem.frame.payoff, problem.last_drop, _value_below(problem, mesh)
    escapes = drop > 0.0 and not problem.european and mesh.edges[0] == PINNED
    smooth = scheme.smooths_kinks and not escapes
    values = terminal_values(payoff, mesh.axis, mesh.size.width, drop, below, smooth)
    if escapes:  # the holder exercises before the drop knocks the option out
        apply_exercise(payoff, mesh.axis, values, False)
        dividend.spread_knock_out(payoff, mesh.axis, values, drop, below, _payoff_at_barrier(problem))
    return values


def _payoff_at_barrier(problem: Problem) -> float:
    payoff = problem.frame.payoff
    return float(max(payoff.side * math.expm1(problem.barriers[0]), 0.0) ** payoff.power)


def _value_below(problem: Problem, mesh: Mesh) -> float:
    """The rebate for a dividend that takes the spot off the grid; NaN where no barrier ends it."""
    return problem.frame.knocked_out if mesh.edges[0] == PINNED else math.nan


def _ages(intervals: tuple[Interval, ...]) -> Iterator[tuple[float, float]]:
    """For each interval: the time since the values last had a kink, and from that kink to the next."""
    first = 0
    for last, interval in enumerate(intervals):
        if interval.drop or interval.exercise or last == len(intervals) - 1:
            lengths = [between.length for between in intervals[first : last + 1]]
            age, span, first = 0.0, sum(lengths), last + 1
            for length in lengths:
                yield age, span
                age += length


def _exercise_stage(length: float, solves: int, kinked: bool) -> Stage:
    """The moving exercise boundary sets Crank-Nicolson ringing at every step, so the damping comes last."""
    before, after = int(kinked), 2 if solves >= 8 else 1
    count = max(solves - before - 2 * after, 0)
    return Stage(length / (before + 2 * count + (2 + math.sqrt(2)) * after), before, count, after)


class _March:
    def __init__(
        self, problem: Problem, mesh: Mesh, scheme: Scheme, solver: str, counts: tuple[int, ...]
    ) -> None:
        self.problem, self.mesh, self.scheme = problem, mesh, scheme
        lines, width = mesh.size.lines, mesh.size.width
        self.system = System(functools.partial(scheme.assemble, mesh), scheme.band(lines, width), solver)
        self.earlier_counts = iter(counts)
        self.counts: list[int] = []
        self.time_error = 0.0
        payoff, self.tilt = problem.frame.payoff, problem.intervals[0].equation.tilt
        self.knocked_out = _value_below(problem, mesh)
        values = initial_values(problem, mesh, scheme)
        obstacle = _NOTHING
        if problem.american:
            obstacle = exercise_values(payoff, mesh.axis, width)
        self.state = State(values, np.zeros(len(values)), obstacle, *np.zeros((2, len(obstacle))))
        self.pins = lower, upper = rebates(problem, mesh)
        if len(obstacle):  # the holder exercises just before the barrier if that pays more than the rebate
            self.pins = float(np.maximum(lower, obstacle[0])), float(np.maximum(upper, obstacle[-1]))

    def evolve(self, interval: Interval, length: float, tolerance: float, halvings: int = 0) -> None:
        """Krylov's method. Where it does not converge, as when drift dominates, the interval is halved."""
        factors, shift = self.system.factors(
            interval.equation, length / krylov.SHIFTS_PER_INTERVAL, _SHIFT_LEEWAY
        )
        values, goal = (
            self.state.values,
            (tolerance, krylov.fewest_vectors(len(self.problem.intervals), tolerance)),
        )
        if earlier := next(self.earlier_counts, 0):
            goal = 3 * tolerance, earlier  # with some slack, so that the count is kept
        start, scratch = values.copy(), runtime.scratch("krylov", krylov.scratch_size(len(values)))
        count, error = krylov.evolve(factors, shift, self.state, self.pins, length, *goal, scratch)
        self.counts.append(count)
        if count < krylov.MAX_VECTORS or error <= tolerance or halvings == _MOST_HALVINGS:
            self.time_error += error
            if error > 1e3 * tolerance:
                raise UnstableSolveError("the time integration does not converge")
            return
        values[:] = start
        for _ in range(2):
            self.evolve(interval, length / 2, tolerance / 2, halvings + 1)

    def step(self, interval: Interval, age: float, span: float) -> None:
        """Crank-Nicolson, in calls short enough to interrupt."""
        most = max(_NODE_STEPS_PER_CALL // len(self.state.values), 8)
        for stage in self._stages(interval.length, age, span):
            calls = stage.middle // most + 1
            for call in range(calls):
                factors, shift = self.system.factors(interval.equation, stage.shift)
                count = stage.middle * (call + 1) // calls - stage.middle * call // calls
                before, after = stage.before * (call == 0), stage.after * (call == calls - 1)
                take_steps(factors, shift, self.state, self.pins, before, count, after)

    def _stages(self, length: float, age: float, span: float) -> list[Stage]:
        steps, american = self.mesh.size.steps, self.problem.american
        step = math.sqrt(span * self.problem.maturity) / steps
        # The exercise boundary leaves a kink as the root of time, so the first steps are shorter.
        graded = american and span / step >= _GRADED_STEPS
        early = min(max(_EARLY_SHARE * span - age, 0.0), length) if graded else 0.0
        stages: list[Stage] = []
        for part, longest in ((early, step / _EARLY_REFINEMENT), (length - early, step)):
            if part > 1e-9 * length:
                count = next(self.earlier_counts, 0) or math.ceil(part / longest - 1e-9)
                self.counts.append(count)
                kinked = age == 0.0 and not stages
                if american:
                    stages.append(_exercise_stage(part, count, kinked))
                elif kinked:
                    stages += self.scheme.damped_start(part / count, count)
                else:
                    stages.append(Stage(part / count / 2, 0, count, 0))
        return stages

    def visit(self, drop: float, exercise: bool) -> None:
        """The events of one date, backwards: the right to exercise comes before the dividend."""
        values, axis, smooth = self.state.values, self.mesh.axis, self.scheme.smooths_kinks
        payoff, continuous = self.problem.frame.payoff, self.problem.american
        jumps = continuous and self.mesh.edges[0] == PINNED  # see `spread_knock_out`
        if drop:
            dividend.pay_dividend(axis, values, drop, self.tilt, self.knocked_out, smooth and not jumps)
            self.state.multiplier[:] = self.state.forecast[:] = 0.0
        if exercise or (drop and continuous):
            apply_exercise(payoff, axis, values, smooth and not continuous)
        if drop and jumps:
            at_barrier = max(_payoff_at_barrier(self.problem), self.knocked_out)
            dividend.spread_knock_out(payoff, axis, values, drop, self.knocked_out, at_barrier)

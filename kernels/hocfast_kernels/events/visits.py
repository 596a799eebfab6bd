"""The events of one date, each handed to the file of its kind.

Every kind has one function, `visit(problem, event, variant, mesh, columns, fields, forward)`. It changes
the values of the columns of that variant, or of all if that is -1, from just after the event to just before it.
In a forward march it applies the transpose; only linear kinds are marched so.
The observations of a date and its right to exercise all cut the same values, so `observation` takes them together.
"""

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.events import dividend, exercise, observation
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import DIVIDEND, EXERCISE
from hocfast_kernels.jit import deferred
from hocfast_kernels.problem import Problem

BOOKKEEPING = True


@deferred()
def visit_events(
    problem: Problem, number: int, mesh: Mesh, columns: Records, fields: Floats, forward: bool
) -> None:
    """Those on the date at which interval `number` begins."""
    first, end = problem.intervals[0, number].first_event, problem.intervals[0, number].end_event
    for done in range(end - first):
        place, alike = first + done if forward else end - 1 - done, True
        for variant in range(1, problem.marched):
            alike &= problem.events[variant, place].amount == problem.events[0, place].amount
        for variant in range(-1, 0) if alike else range(problem.marched):
            event = problem.events[max(variant, 0), place]
            if event.kind == DIVIDEND:
                dividend.visit(problem, event, variant, mesh, columns, fields, forward)
            elif event.kind == EXERCISE and not problem.observed:
                exercise.visit(problem, event, variant, mesh, columns, fields, forward)
    if problem.observed:
        observation.visit(problem, number, mesh, columns, fields)

"""The events of one date, each handed to the file of its kind.

Every kind has one function, `visit(problem, event, variant, mesh, columns, fields, forward)`. It changes
the values of the columns of that variant, or of all if that is -1, from just after the event to just before it.
In a forward march it applies the transpose; only linear kinds are marched so.
The observations of a date and its right to exercise all cut the same values, so `observation` takes them together.
"""

from hocfast_kernels.columns import VALUES
from hocfast_kernels.events import dividend, exercise, observation
from hocfast_kernels.inputs import DIVIDEND, EXERCISE
from hocfast_kernels.jit import deferred
from hocfast_kernels.layers import Layers, add_nodes

BOOKKEEPING = True


@deferred()
def visit_events(layers: Layers, number: int, forward: bool) -> None:
    """Those on the date at which interval `number` begins. A second layer gains what exercise gives the first."""
    problem, mesh, columns, fields, _ = layers[0]
    first, end, last = (
        problem.intervals[0, number].first_event,
        problem.intervals[0, number].end_event,
        layers[-1],
    )
    for done in range(end - first):
        place, alike = first + done if forward else end - 1 - done, True
        for variant in range(1, problem.marched):
            alike &= problem.events[variant, place].amount == problem.events[0, place].amount
        for variant in range(-1, 0) if alike else range(problem.marched):
            event = problem.events[max(variant, 0), place]
            if event.kind == DIVIDEND:
                for layer in layers:
                    dividend.visit(
                        layer.problem, event, variant, layer.mesh, layer.columns, layer.fields, forward
                    )
            elif event.kind == EXERCISE and not problem.observed:
                if len(layers) > 1:
                    add_nodes(last.fields[VALUES], fields[VALUES], last.first_node, -1.0)
                exercise.visit(problem, event, variant, mesh, columns, fields, forward)
                if len(layers) > 1:
                    add_nodes(last.fields[VALUES], fields[VALUES], last.first_node, 1.0)
    if problem.observed:
        observation.visit(problem, number, mesh, columns, fields)

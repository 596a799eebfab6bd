"""A knock-in with early exercise, whose holder gets the American or Bermudan vanilla V when a barrier is hit.

Its value is V - D. The shortfall D is 0 at and beyond the barriers, so it is a knock-out: of the payoff less the
rebate, and of all that exercise adds to V on the way. They are two layers on the same nodes, so between the barriers
V's exercise boundary and its errors cancel, and what is left is smooth.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import FORECAST, MULTIPLIER, OBSTACLE, SLOPES, VALUES
from hocfast_kernels.grid.knock_in import between_barriers, restated
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import EUROPEAN
from hocfast_kernels.intrinsics import empty, replaced, zeros
from hocfast_kernels.jit import deferred, helper
from hocfast_kernels.layers import Layer, Layers, add_nodes
from hocfast_kernels.problem import VARIANT, Problem
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.stepping.start import NO_OBSTACLE, at_expiry


@helper
def layers_at_expiry(problem: Problem, whole: Mesh, strikes: Floats) -> tuple[Layer, Layer]:
    """A dividend on the expiry date may knock in, but then it is too late to exercise a call before it."""
    (inner, first_line), price_map = between_barriers(problem, whole), problem.price_map
    variants, first_node = empty(len(problem.variants), VARIANT), first_line * len(whole.variances)
    for k in range(len(variants)):
        variants[k] = problem.variants[k]
        variants[k].last_drop *= price_map.payoff.side < 0
    vanilla = restated(replaced(problem, "variants", variants), problem.style, 0.0, math.inf, 0.0)
    barriers = price_map.lower_barrier, price_map.upper_barrier
    knock_out = restated(problem, EUROPEAN, *barriers, -price_map.cash_offset)
    columns, fields = at_expiry(vanilla, whole, strikes)
    inner_columns, payoffs = at_expiry(knock_out, inner, strikes)
    european = at_expiry(restated(problem, EUROPEAN, 0.0, math.inf, 0.0), whole, strikes)[1]
    shortfall = zeros((len(fields), len(inner_columns), payoffs.shape[2]))
    add_nodes(shortfall[VALUES], payoffs[VALUES], 0, 1.0)
    add_nodes(shortfall[VALUES], fields[VALUES], first_node, 1.0)
    add_nodes(shortfall[VALUES], european[VALUES], first_node, -1.0)
    for column in range(len(inner_columns) if len(shortfall) > OBSTACLE else 0):
        for node in range(shortfall.shape[2]):
            shortfall[OBSTACLE, column, node] = NO_OBSTACLE
    return Layer(vanilla, whole, columns, fields, 0), Layer(
        knock_out, inner, inner_columns, shortfall, first_node
    )


@deferred()
def share_forecast(layers: Layers) -> None:
    """Before a step with continuous exercise, so that the two layers are split alike."""
    add_nodes(layers[-1].fields[FORECAST], layers[0].fields[FORECAST], layers[-1].first_node, 1.0)


@deferred()
def share_exercise(layers: Layers, length: float) -> None:
    """After it. The shortfall meets no obstacle of its own, and gains what exercise gave the vanilla."""
    (_, mesh, _, fields, first_node), multipliers = layers[-1], layers[0].fields[MULTIPLIER]
    add_nodes(fields[VALUES], multipliers, first_node, length)
    add_nodes(fields[SLOPES], multipliers, first_node, 1.0)
    width = len(mesh.variances)
    for row, edge in ((0, mesh.edges[0]), (fields.shape[2] - width, mesh.edges[1])):
        for column in range(fields.shape[1] if edge == PINNED else 0):
            for node in range(row, row + width):
                fields[VALUES, column, node] = fields[SLOPES, column, node] = 0.0

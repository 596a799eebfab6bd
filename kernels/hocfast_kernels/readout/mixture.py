"""Reading Bates's European from the grid of its Heston twin.

Jumps commute with the diffusion where nothing else depends on the spot. So with u the twin's put, p_n Poisson's
weights for the mean λT, k the mean relative jump and Z normal, the value is

    Σ p_n E u(x - λ k T + n μ + √n δ Z).

A term that is narrow against the cells takes Gauss-Hermite's points. In a wide one, u less a Black-Scholes put
vanishes at both ends of the grid, so the trapezoidal rule on the nodes is spectrally accurate for it.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import SLOPES, VALUES
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, inline, lean
from hocfast_kernels.linalg.dense import clear
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Interval, Problem, mean_jump
from hocfast_kernels.readout.estimate import line_below
from hocfast_kernels.readout.interpolation import (
    V_POINTS,
    X_POINTS,
    across_variance,
    v_weights,
    x_weights,
    x_window,
)
from hocfast_kernels.readout.solution import (
    BEND,
    BY_TIME,
    BY_VARIANCE,
    CELL,
    ESTIMATE,
    EXERCISED,
    SLOPE,
    VALUE,
    GridSolution,
    Points,
)
from hocfast_kernels.schemes.jump_integral import normal_below

_HERMITE_POINTS, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(8)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_WIDE = 1.5  # cells in a deviation, from which the trapezoidal rule is exact to 1e-9
_TAIL = 6.8  # deviations
_NEGLIGIBLE = 1e-12  # of a term's weight
_VALUE, _BY_VARIANCE, _BY_TIME, _CONTROL, _WIDTH = range(5)


class Section(NamedTuple):
    """The twin along x at one variance."""

    axis: Axis
    lines: Floats  # [the five above, line]
    digital: bool
    control_variance: float
    greeks: bool


@deferred()
def read_points(
    solution: GridSolution, problem: Problem, variant: int, points: Points, count: int, greeks: bool
) -> None:
    section = section_of(solution, problem, greeks)
    _read(solution, problem, variant, section, points, count, empty(3 * X_POINTS + 5))


@helper
def section_of(solution: GridSolution, problem: Problem, greeks: bool) -> Section:
    """It is at no variance until `fill_section`."""
    axis, term, is_digital = solution.mesh.axis, empty(5), problem.price_map.payoff.power == 0.0
    lines, control = empty((5, len(axis.nodes))), (_WIDE / locate(axis, 0.0)[1]) ** 2
    for line in range(len(axis.nodes)):
        clear(pointer(term), 5)
        _add_black_scholes(is_digital, axis.nodes[line], control, pointer(term))
        lines[_CONTROL, line], lines[_WIDTH, line] = term[VALUE], 1 / locate(axis, axis.nodes[line])[1]
    return Section(axis, lines, is_digital, control, greeks)


@lean
def _read(
    solution: GridSolution,
    problem: Problem,
    variant: int,
    section: Section,
    points: Points,
    count: int,
    work: Floats,
) -> None:
    nodes, errors, term = section.axis.nodes, solution.errors, offset(pointer(work), 3 * X_POINTS)
    law, variance = problem.intervals[variant, 0], math.nan
    for k in range(count):
        if points.variances[k] != variance:
            variance = points.variances[k]
            fill_section(
                solution, variant if variant < solution.variants else 0, variance, section, pointer(work)
            )
        readout = offset(pointer(points.readouts), k * points.readouts.shape[1])
        x = points.moneyness[k] - law.jump_intensity * mean_jump(law) * problem.maturity
        _sum_terms(section, law, problem.maturity, x, readout, term, pointer(work))
        line = line_below(section.axis, x)
        readout[ESTIMATE] = errors[0, line]
        readout[CELL], readout[EXERCISED] = nodes[line + 1] - nodes[line], 0.0


@lean
def fill_section(
    solution: GridSolution, column: int, variance: float, section: Section, weights: Pointer
) -> None:
    mesh, (_, columns, size) = solution.mesh, solution.fields.shape
    node = v_weights(mesh.variances, mesh.bend, variance, weights)
    for line in range(len(mesh.axis.nodes)):
        values = offset(
            pointer(solution.fields), (VALUES * columns + column) * size + line * len(mesh.variances) + node
        )
        section.lines[_VALUE, line] = across_variance(values, weights)
        section.lines[_BY_VARIANCE, line] = across_variance(values, offset(weights, V_POINTS))
        section.lines[_BY_TIME, line] = across_variance(offset(values, SLOPES * columns * size), weights)


@lean
def _sum_terms(
    section: Section, law: Interval, maturity: float, x: float, readout: Pointer, term: Pointer, work: Pointer
) -> None:
    """The weights change with the life too: dp_n / dT = λ (p_(n-1) - p_n)."""
    expected = law.jump_intensity * maturity
    jumps, before = max(math.floor(expected - 8 * math.sqrt(expected)), 0), 0.0
    weight = math.exp((jumps * math.log(expected) - math.lgamma(jumps + 1.0) if jumps else 0.0) - expected)
    clear(readout, BY_TIME + 1)
    while jumps <= expected or weight > _NEGLIGIBLE:
        fill_term(section, x + jumps * law.jump_mean, math.sqrt(jumps) * law.jump_vol, term, work)
        for result in range(BY_TIME + 1):
            readout[result] += weight * term[result]
        readout[BY_TIME] += law.jump_intensity * (before - weight) * term[VALUE]
        jumps += 1
        before, weight = weight, weight * expected / jumps
    readout[BY_TIME] -= law.jump_intensity * mean_jump(law) * readout[SLOPE]
    if not section.greeks:
        clear(offset(readout, SLOPE), BY_TIME)


@lean
def cell_at(section: Section, x: float) -> float:
    nodes = section.axis.nodes
    return 1 / locate(section.axis, min(max(x, nodes[0]), nodes[-1]))[1]


@lean
def fill_term(section: Section, centre: float, deviation: float, term: Pointer, work: Pointer) -> None:
    """E u(centre + deviation Z), and its derivatives."""
    clear(term, BY_TIME + 1)
    if deviation == 0.0:
        _add_point(section, centre, 1.0, term, work)
    elif deviation > _WIDE * cell_at(section, centre):
        _add_wide(section, centre, deviation, term)
    else:
        for k in range(len(_HERMITE_POINTS)):
            share = _HERMITE_WEIGHTS[k] / _ROOT_TWO_PI
            _add_point(section, centre + deviation * _HERMITE_POINTS[k], share, term, work)


@lean
def _add_point(section: Section, x: float, share: float, term: Pointer, weights: Pointer) -> None:
    """Beyond the grid the twin is its payoff."""
    nodes, lines = section.axis.nodes, section.lines
    if not nodes[0] <= x <= nodes[-1]:
        spot = 0.0 if section.digital or x > 0.0 else math.exp(x)
        term[VALUE] += share * (1.0 - spot) * (x < 0.0)
        term[SLOPE] -= share * spot
        return
    place, stretch, curvature = locate(section.axis, x)
    start = x_window(place, len(nodes))
    x_weights(place - start, weights)
    for k in range(X_POINTS):
        weight, first, value = share * weights[k], weights[X_POINTS + k], share * lines[_VALUE, start + k]
        term[VALUE] += weights[k] * value
        term[SLOPE] += first * stretch * value
        term[BEND] += (weights[2 * X_POINTS + k] * stretch * stretch + first * (curvature - stretch)) * value
        term[BY_VARIANCE] += weight * lines[_BY_VARIANCE, start + k]
        term[BY_TIME] += weight * lines[_BY_TIME, start + k]


@lean
def _add_wide(section: Section, centre: float, deviation: float, term: Pointer) -> None:
    nodes, lines = section.axis.nodes, section.lines
    _add_black_scholes(
        section.digital, centre + deviation**2 / 2, section.control_variance + deviation**2, term
    )
    for line in range(len(nodes)):
        z = (nodes[line] - centre) / deviation
        if abs(z) < _TAIL:
            weight = lines[_WIDTH, line] * math.exp(-z * z / 2) / (_ROOT_TWO_PI * deviation)
            rest = weight * (lines[_VALUE, line] - lines[_CONTROL, line])
            term[VALUE] += rest
            term[SLOPE] += rest * z / deviation
            term[BEND] += rest * ((z * z - 1.0) / deviation - z) / deviation
            term[BY_VARIANCE] += weight * lines[_BY_VARIANCE, line]
            term[BY_TIME] += weight * lines[_BY_TIME, line]


@inline
def _add_black_scholes(digital: bool, x: float, variance: float, term: Pointer) -> None:
    """A put on the forward exp(x) with the strike 1, and its slope and bend."""
    deviation = math.sqrt(variance)
    upper = x / deviation + deviation / 2
    density = math.exp(-((upper - deviation) ** 2) / 2) / (_ROOT_TWO_PI * deviation)
    asset = 0.0 if digital else normal_below(-upper) * math.exp(min(x, 700.0))
    term[VALUE] += normal_below(deviation - upper) - asset
    term[SLOPE] -= density if digital else asset
    term[BEND] += density * upper / deviation if digital else density

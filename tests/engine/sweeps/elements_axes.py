"""The spectral solver's two axes: Lobatto elements in x = ln S (Patera, 1984), and Chebyshev nodes in the variance."""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.special import ndtr

GAUSS_FOR_JUMPS = legendre.leggauss(32)
GAUSS_FOR_PANELS = legendre.leggauss(8)
JUMP_DEVIATIONS, MOST_PANELS = 6.5, 10


def lagrange_values(nodes, points):
    """[point, node]: each node's polynomial, on [-1, 1]."""
    degree = len(nodes) - 1
    return legendre.legvander(points, degree) @ np.linalg.inv(legendre.legvander(nodes, degree))


def _differentiation(nodes):
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps
    return matrix - np.diag(matrix.sum(axis=1))


class VarianceAxis:
    """Collocation in ln(v + offset), which resolves the thin layer at v = 0 that close dates leave."""

    def __init__(self, low, high, offset, count, today):
        if count == 1:
            self.nodes, self.slope, self.today = np.array([today]), np.zeros((1, 1)), np.ones(1)
            return
        unit, half = -np.cos(np.linspace(0, math.pi, count)), math.log((high + offset) / (low + offset)) / 2
        self.nodes = low + (low + offset) * np.expm1(half * (unit + 1))
        self.slope = _differentiation(unit) / (half * (self.nodes + offset))[:, None]
        self.today = lagrange_values(
            unit, np.array([math.log((today + offset) / (low + offset)) / half - 1])
        )[0]


class SpotAxis:
    """Continuous polynomials of one degree between the `edges`, with the diagonal mass of Lobatto's rule."""

    def __init__(self, edges, degree):
        last = legendre.Legendre.basis(degree)
        self.unit = np.concatenate(([-1.0], last.deriv().roots(), [1.0]))
        self.unit_weights = 2 / (degree * (degree + 1) * last(self.unit) ** 2)
        self.unit_slope = _differentiation(self.unit)
        self.edges, self.degree, self.halves = edges, degree, np.diff(edges) / 2
        self.members = degree * np.arange(len(self.halves))[:, None] + np.arange(degree + 1)
        self.nodes = np.append(self._placed(self.unit)[:, :-1], edges[-1])
        self.mass = np.bincount(self.members.ravel(), np.outer(self.halves, self.unit_weights).ravel())

    def _placed(self, unit):
        return self.edges[:-1, None] + self.halves[:, None] * (1 + unit)

    def _elements_of(self, points):
        return np.clip(np.searchsorted(self.edges, points) - 1, 0, len(self.halves) - 1)

    def sampling(self, points):
        """[point, node]: interpolation, flat beyond the two ends."""
        own = self._elements_of(points)
        unit = np.clip((points - self.edges[own]) / self.halves[own] - 1, -1, 1)
        starts = (self.degree + 1) * np.arange(len(points) + 1)
        entries = lagrange_values(self.unit, unit).ravel(), self.members[own].ravel(), starts
        return sparse.csr_array(entries, shape=(len(points), len(self.nodes)))

    def projection(self, points, weights):
        """[node, point]: from a function's values at a quadrature's points to nodes that keep its moments."""
        return (
            sparse.diags_array(1 / self.mass) @ self.sampling(points).T @ sparse.diags_array(weights)
        ).tocsr()

    def one_sided_rule(self):
        """Lobatto's, with each element's ends moved just inside, so that a step on an edge shows both its sides."""
        points = self._placed(self.unit)
        points[:, [0, -1]] += [1e-12, -1e-12]
        return points.ravel(), np.outer(self.halves, self.unit_weights).ravel()

    def panel_rule(self, width):
        """Gauss's, on panels of about `width`, for a function with features between the nodes."""
        counts = np.clip(np.ceil(2 * self.halves / width), 2, MOST_PANELS).astype(int)
        cuts = np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), self.edges)
        halves, (unit, weights) = np.diff(cuts)[:, None] / 2, GAUSS_FOR_PANELS
        return (cuts[:-1, None] + halves * (1 + unit)).ravel(), (halves * weights).ravel()

    def after_a_jump(self, mean, deviation, grows):
        """[node, node]: the expectation of u(x + y), for a normal y. Above the top, u is flat or `grows` like S."""
        deviation = max(deviation, 1e-7)
        points, weights = self.panel_rule(4 * deviation)
        centres, (unit, unit_weights) = points + mean, GAUSS_FOR_JUMPS
        ends = np.clip((self.edges - centres[:, None]) / deviation, -JUMP_DEVIATIONS, JUMP_DEVIATIONS)
        point, element = np.nonzero(np.diff(ends) > 0)
        halves = np.diff(ends)[point, element, None] / 2
        z = ends[point, element, None] + halves * (1 + unit)
        chances = halves * unit_weights * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        landed = (centres[point, None] + deviation * z - self.edges[element, None]) / self.halves[
            element, None
        ]
        moments = np.einsum("pq,pqn->pn", chances, legendre.legvander(landed - 1, self.degree))
        expected = np.zeros((len(points), len(self.nodes)))
        shares = moments @ np.linalg.inv(legendre.legvander(self.unit, self.degree))
        np.add.at(expected, (point[:, None], self.members[element]), shares)
        above = (centres - self.edges[-1]) / deviation
        expected[:, 0] += ndtr((self.edges[0] - centres) / deviation)
        growth = np.exp(deviation * above + deviation**2 / 2)
        expected[:, -1] += growth * ndtr(above + deviation) if grows else ndtr(above)
        return self.projection(points, weights) @ expected

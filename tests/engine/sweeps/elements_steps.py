"""exp(t A) on spectral elements, for values [spot node, variance node, state]. With x = ln S,

    A u = L² v (u_xx - u_x) / 2 + carry u_x + rho sigma L v^(b + 1/2) u_xv + sigma² v^2b u_vv / 2
          + kappa v^a (theta - v) u_v - rate u + intensity (E u(x + jump) - u).

A step of length h is the restricted Padé approximation, which needs only R = (I - pole A)⁻¹:

    exp(h A) = R Σ Laguerre_n(h / pole) (I - R)^n, over n < 8.

It is of order 7, and L-stable for pole / h from 0.157 to 0.202 (Hairer and Wanner, Solving ODEs II, IV.6).
"""

import math

import numpy as np
from scipy.linalg import expm, lapack
from scipy.special import eval_laguerre

from tests.engine.sweeps.dynamics import leverage_at

TERMS, LEAST_POLE, POLE_RATIO = 8, 0.16, 1.25
MOST_KEPT = 3  # factorisations, which take tens of megabytes each


class Evolution:
    """Under one set of coefficients. Nodes that are not `live` keep their values, as those beyond a barrier do."""

    def __init__(self, spots, variances, model, own, live, grows):
        self.own, self.live, self.resolvents = own, live, {}
        self.factors = _spot_factors(spots, model, own, live, grows), _variance_factors(variances, model, own)
        self.spots, self.jumps, self.after_jumps = spots, None, {}
        if own.intensity:
            expected = spots.after_a_jump(own.jump_mean, own.jump_vol, grows)
            self.jumps = own.intensity * live[:, None] * (expected - np.eye(len(live)))

    def advance(self, values, length, steps):
        """A note's value is linear in the coupons that it owes, so a few mixtures of its states span them all."""
        if values.shape[2] <= 3:
            return self._advance(values, length, steps)
        _, sizes, mixtures = np.linalg.svd(values.reshape(-1, values.shape[2]), full_matrices=False)
        mixtures = mixtures[sizes >= 1e-11 * sizes[0]]
        return self._advance(values @ mixtures.T, length, steps) @ mixtures

    def _advance(self, values, length, steps):
        # Without a barrier, the jumps commute with the rest and can be taken all at once.
        coupled = self.jumps is not None and not self.live.all()
        if coupled:
            steps = max(steps, math.ceil(2 * self.own.intensity * length))
        elif self.jumps is not None:
            if (key := round(length, 9)) not in self.after_jumps:
                self.after_jumps[key] = expm(length * self.jumps)
            values = np.tensordot(self.after_jumps[key], values, 1)
        step = length / steps
        pole = POLE_RATIO ** math.ceil(math.log(LEAST_POLE * step, POLE_RATIO))  # like steps share a pole
        if pole not in self.resolvents:
            if len(self.resolvents) == MOST_KEPT:
                del self.resolvents[next(iter(self.resolvents))]
            self.resolvents[pole] = _Resolvent(self.spots, *self.factors, pole)
        solve = self._with_jumps(pole) if coupled else self.resolvents[pole]
        weights = eval_laguerre(np.arange(1, TERMS), step / pole)
        for _ in range(steps):
            term = solve(values)
            values = term.copy()
            for weight in weights:
                term -= solve(term)
                values += weight * term
        return values

    def _with_jumps(self, pole):
        """By a fixed point, whose error each round multiplies by at most 2 pole intensity."""
        resolvent = self.resolvents[pole]
        rounds = math.ceil(math.log(1e-8) / math.log(2 * pole * self.own.intensity)) - 1

        def solve(given):
            found = resolvent(given)
            for _ in range(max(rounds, 1)):
                found = resolvent(given + pole * np.tensordot(self.jumps, found, 1))
            return found

        return solve


def _spot_factors(spots, model, own, live, grows):
    """[term, element, node, node]: the weak forms that multiply the `_variance_factors`."""
    halves, weights, slope = spots.halves[:, None, None], np.diag(spots.unit_weights), spots.unit_slope
    first, second = weights @ slope + 0 * halves, -slope.T @ weights @ slope / halves
    if grows:  # at the top u_x = u, and otherwise u_x = 0
        second[-1, -1, -1] += 1
    leverage = leverage_at(model, own.leverage_row, spots.nodes)[spots.members][:, :, None]
    terms = weights * halves, own.carry * first, leverage**2 * (second - first), leverage * first
    return np.array(terms) * (live / spots.mass)[spots.members][:, :, None]


def _variance_factors(variances, model, own):
    """[term, node, node]. At both ends only the drift is left, and it points inward."""
    v, slope, identity = variances.nodes[:, None], variances.slope, np.eye(len(variances.nodes))
    noise = own.sigma * v**model.diffusion_power
    noise[[0, -1]] = 0.0
    alone = own.kappa * v**model.drift_power * (own.theta - v) * slope + noise**2 / 2 * (slope @ slope)
    return np.array(
        [alone - own.rate * identity, identity, v / 2 * identity, own.rho * np.sqrt(v) * noise * slope]
    )


class _Resolvent:
    """Each element's inner nodes are eliminated, which leaves a block-tridiagonal system on the edges."""

    def __init__(self, spots, by_spot, by_variance, pole):
        self.degree, count, size = spots.degree, len(spots.halves), by_variance.shape[1]
        order = np.r_[1 : self.degree, 0, self.degree]
        blocks = np.tensordot(-pole * by_spot[:, :, order][:, :, :, order], by_variance, (0, 0))
        blocks = blocks.transpose(0, 1, 3, 2, 4).reshape(count, len(order) * size, -1)
        inner, outer = slice(0, -2 * size), slice(-2 * size, None)
        self.inverse = np.linalg.inv(blocks[:, inner, inner] + np.eye((self.degree - 1) * size))
        self.to_edges = blocks[:, outer, inner].copy()
        self.from_edges = self.inverse @ blocks[:, inner, outer]
        condensed = blocks[:, outer, outer] - self.to_edges @ self.from_edges
        self.width = 2 * size - 1
        band = np.zeros((3 * self.width + 1, (count + 1) * size), order="F")
        band[2 * self.width] = 1.0
        rows, columns = np.indices(condensed.shape[1:])
        for element, block in enumerate(condensed):
            band[2 * self.width + rows - columns, element * size + columns] += block
        self.band, self.pivots, _ = lapack.dgbtrf(band, self.width, self.width, overwrite_ab=True)

    def __call__(self, given):
        count, (size, states) = len(self.inverse), given.shape[1:]
        inner = self.inverse @ given[:-1].reshape(count, -1, states)[:, size:]
        passed, edges = self.to_edges @ inner, given[:: self.degree].copy()
        edges[:-1] -= passed[:, :size]
        edges[1:] -= passed[:, size:]
        edges, _ = lapack.dgbtrs(self.band, self.width, self.width, edges.reshape(-1, states), self.pivots)
        edges, found = edges.reshape(-1, size, states), np.empty(given.shape)
        inner -= self.from_edges @ np.concatenate((edges[:-1], edges[1:]), axis=1)
        found[:: self.degree] = edges
        found[:-1].reshape(count, -1, states)[:, size:] = inner
        return found

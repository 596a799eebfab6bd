"""The independent solver's grids: far wider than any price needs, with the spot, v0 and barriers on nodes."""

import math

import numpy as np

from hocfast.products.option import barrier_levels, knocks_in
from tests.engine.sweeps.dynamics import has_constant_variance, scales_of, top_volatility

SPOT_CELLS, VARIANCE_CELLS = 56, 11  # at a fineness of 1


def nodes_of(option, model, market, fineness):
    """The spots and the variances. Doubling `fineness` halves every cell."""
    scales = scales_of(model, market, option.maturity)
    spots = _spots(option, market, scales, fineness)
    if has_constant_variance(model):
        return spots, np.array([model.v0])
    width = 0.7 * math.sqrt(min(model.v0, scales.mean_variance))
    anchors = [0.0, math.sqrt(model.v0), top_volatility(model, scales)]
    return spots, _axis([(0.0, width, 1.0)], anchors, VARIANCE_CELLS, fineness) ** 2


def _spots(option, market, scales, fineness):
    spot, strike, drifts = math.log(market.spot), math.log(option.strike), scales.drifts
    deviation, core, reach, drift = scales.deviation, scales.core, scales.reach, max(drifts, key=abs)
    paid = sum(cash for time, cash in market.dividends if time <= option.maturity)
    low = math.log(max(math.exp(min(spot, strike) + min(drifts) - reach) - paid, 1e-6 * market.spot))
    high = max(spot, strike) + max(drifts) + reach
    barriers = [math.log(level) for level in barrier_levels(option) if 0 < level < math.inf]
    below, above = [x for x in barriers if x < spot], [x for x in barriers if x > spot]
    if knocks_in(option) or option.monitoring_times:
        low, high = low - spot + min([spot, *below]), high - spot + max([spot, *above])
    else:
        low, high = max(below, default=low), min(above, default=high)
    layer = deviation**2 / (abs(drift) + 1e-12)  # where the carry balances diffusion
    clusters = [(spot, 0.5 * core, 1.0), (strike, min(0.3 * core, layer), 0.7)]
    clusters += [(x, min(0.1 * core, layer), 0.5) for x in barriers]
    travel = drift + math.log(max(1 - paid / market.spot, 0.3))
    clusters.append((spot + travel / 2, abs(travel) / 2 + deviation, min(abs(travel) / deviation, 6.0)))
    return np.exp(_axis(clusters, sorted({low, spot, high, *barriers}), SPOT_CELLS, fineness))


def _axis(clusters, anchors, cells, fineness):
    """Between two anchors, the nodes are evenly spaced in the sum of weight asinh((x - centre) / width)."""
    centres, widths, weights = np.array(clusters).T[:, :, None]

    def mapped(x):
        return (weights * np.arcsinh((x - centres) / widths)).sum(axis=0)

    marks = mapped(np.array(anchors))
    counts = np.maximum(np.rint(cells * np.diff(marks) / (marks[-1] - marks[0])), 1).astype(int) * fineness
    places = np.concatenate(([0], np.cumsum(counts)))
    targets = np.interp(np.arange(places[-1] + 1), places, marks)
    table = np.sort((centres + widths * np.sinh(np.linspace(-16, 16, 400))).ravel())
    nodes = np.interp(targets, mapped(table), table)
    for _ in range(3):
        nodes -= (mapped(nodes) - targets) / (weights / np.hypot(nodes - centres, widths)).sum(axis=0)
    nodes[places] = anchors
    return nodes


def central_weights(nodes):
    """[3, node] for the first derivative and for the second. They are 0 at the two ends."""
    first, second = np.zeros((2, 3, len(nodes)))
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    left, right = 1 / (below * (below + above)), 1 / (above * (below + above))
    first[:, 1:-1] = -above * left, above * left - below * right, below * right
    second[:, 1:-1] = 2 * left, -2 * (left + right), 2 * right
    return first, second

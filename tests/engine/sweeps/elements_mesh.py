"""Where the spectral solver's elements go: an edge on every level, and elements that shrink towards it."""

import math
from typing import NamedTuple

import numpy as np

import hocfast as hf
from hocfast import curves
from tests.contracts.term_sheets import OptionSheet, steps_of
from tests.engine.sweeps.dynamics import has_constant_variance, is_levered, top_volatility
from tests.engine.sweeps.elements_axes import SpotAxis, VarianceAxis

GROWTH = 1.0  # of an element's width, for each unit of distance from a level
WIDEST = 2.0
MOST_KNOTS = 16  # of a leverage, that become edges


class Resolution(NamedTuple):
    degree: int
    variance_nodes: int
    steps: int  # between two dates
    width: float  # scales the elements
    reach: float  # scales the domain, so that cutting it off shows in the uncertainty


def axes_of(sheet, model, market, scales, resolution):
    dates = sorted({0.0, *sheet.dates})
    gap = np.median(np.diff(dates)[1:]) if len(dates) > 2 else dates[-1]
    if sheet.corridor:  # the corner of a barrier and v = 0 is singular at every scale
        gap = min(gap, sheet.maturity / 50)
    thetas, kappas = curves.numbers_of(model.theta), curves.numbers_of(model.kappa)
    low, high = _variance_range(model, scales, sheet.maturity, resolution.reach)
    offset = scales.mean_variance * np.clip(min(kappas) * min(thetas) * gap / scales.mean_variance, 1e-3, 0.3)
    count = 1 if has_constant_variance(model) else resolution.variance_nodes
    # Between two dates, a step is smoothed least along the paths whose variance stays low.
    calm = scales.mean_variance * math.exp(-scales.noise / scales.mean_variance / 2)
    least = min(max(calm, offset), scales.mean_variance) / scales.mean_variance
    finest = scales.deviation * math.sqrt(least * gap / sheet.maturity)
    edges = _edges(sheet, model, market, scales, 0.6 * min(finest, scales.core), resolution)
    offset = 4 * offset if model.diffusion_power < 1.5 else low
    return SpotAxis(edges, resolution.degree), VarianceAxis(low, high, offset, count, model.v0)


def _variance_range(model, scales, life, reach):
    least = min(model.v0, *curves.numbers_of(model.theta))
    high = (top_volatility(model, scales) * (0.6 + 0.2 * reach)) ** 2
    if model.diffusion_power < 1.5:
        return max(0.8 * math.sqrt(least) - 2.5 * reach * math.sqrt(scales.noise), 0) ** 2, high
    # Under 3/2, 1 / v is a square-root process. A node at v = 0 would never leave it, and keep every step sharp.
    kappa, sigma = max(curves.numbers_of(model.kappa)), max(curves.numbers_of(model.sigma))
    memory = min(life, 1 / max(min(curves.numbers_of(model.kappa)) * least, 1e-9))
    root = math.sqrt(1.5 / least + sigma**2 * memory) + 2.5 * reach * sigma * math.sqrt(memory)
    # The chance of a high variance falls only by this power of it.
    power = 1 + 2 * kappa / max(sigma**2, 1e-9)
    return root**-2, high * min(1e3 ** (1 / power), 8.0) ** reach**2


def _edges(sheet, model, market, scales, finest, resolution):
    spot, drops = math.log(market.spot), [step.drop for step in steps_of(sheet, market) if step.drop]
    reach = scales.reach * resolution.reach
    low = math.log(max(math.exp(spot + min(scales.drifts) - reach) - sum(drops), 1e-7 * market.spot))
    high = spot + max(scales.drifts) + reach
    if sheet.corridor and sheet.states == 1:
        lower, upper = sheet.corridor
        low, high = math.log(lower) if lower else low, math.log(upper) if upper < math.inf else high
    marks = _marks(sheet, drops, finest, scales.core / 2)
    anchors = [spot, *(x for x, _ in marks)]
    if is_levered(model):
        knots = np.log(model.leverage.spots)
        anchors += list(knots if len(knots) <= MOST_KNOTS else knots[[0, -1]])
    anchors = np.sort([low, high, *(x for x in anchors if low + 1e-9 < x < high - 1e-9)])
    # Each focus is a stretch of x, and the width of the elements in it.
    travel = [*scales.drifts, scales.drifts[-1] + math.log(max(1 - sum(drops) / market.spot, 0.3))]
    first = scales.deviation * math.sqrt(min(sheet.dates) / sheet.maturity * model.v0 / scales.mean_variance)
    marks.append((spot, max(first, finest)))
    foci = [(x, x, width) for x, width in marks] + [(spot + min(travel), spot + max(travel), scales.core)]
    foci += [(math.log(drop), math.log(drop), 1.0) for drop in drops]
    if isinstance(model, hf.Bates):  # a narrow jump copies each feature
        blur, means = 3 * min(curves.numbers_of(model.jump_vol)), curves.numbers_of(model.jump_mean)
        foci += [(x - mean, x - mean, width + blur) for x, width in marks[:-1] for mean in means]
        foci += [(spot + mean, spot + mean, marks[-1][1] + blur) for mean in means]
    return _graded(anchors[np.diff(anchors, prepend=-np.inf) > 1e-9], foci, resolution.width)


def _marks(sheet, drops, finest, at_strike):
    """Where the value has a step or a kink, also before a dividend, and the elements' width there."""
    widths = [finest] * len(sheet.levels)
    if isinstance(sheet, OptionSheet):  # its last level is the strike, which is seen only once
        widths[-1] = at_strike
    return [
        (math.log(level + drop), width)
        for level, width in zip(sheet.levels, widths, strict=True)
        if 0 < level < math.inf
        for drop in {0.0, *drops}
    ]


def _graded(anchors, foci, scale):
    """Between two anchors, the edges are evenly spaced in the integral of 1 / width."""
    starts, ends, widths = np.array(foci).T[:, :, None]
    around = widths * np.sinh(np.linspace(-12, 12, 97))
    x = np.concatenate((anchors, (starts + around).ravel(), np.linspace(anchors[0], anchors[-1], 400)))
    x = np.unique(np.clip(x, anchors[0], anchors[-1]))
    middles = (x[1:] + x[:-1]) / 2
    distances = np.maximum(np.maximum(starts - middles, middles - ends), 0)
    wanted = scale * np.minimum((widths + GROWTH * distances).min(axis=0), WIDEST)
    integral = np.concatenate(([0.0], np.cumsum(np.diff(x) / wanted)))
    marks = np.interp(anchors, x, integral)
    places = np.cumsum([0, *np.maximum(np.ceil(np.diff(marks) - 0.2), 1).astype(int)])
    edges = np.interp(np.interp(np.arange(places[-1] + 1), places, marks), integral, x)
    edges[places] = anchors
    return edges

"""The tuned ADI baseline: from an option's terms to its domain, its grid and its price."""

import math

import hocfast as hf
from bench.adi_kernel import solve

L_STABLE = 0.293  # 1 - sqrt(1/2): the implicitness that damps stiff modes, with a small error constant
_FIRST_GRID, _GROWTH, _MOST_LEVELS = (24, 2, 6), 1.5, 9  # lines, fours of variance nodes, and steps


def price(
    option: hf.Option,
    model: hf.Heston,
    market: hf.Market,
    *,
    lines: int,
    width: int,
    steps: int,
    digits: float = 5.0,
    x_zoom: float = 1.0,
    barrier_weight: float = 0.0,
    v_zoom: float = 0.5,
    implicitness: float = L_STABLE,
    damping: int = 0,
    phases: int = 1,
) -> float:
    """A European or American vanilla, or a European knock-out with one barrier and no rebate.

    The domain is cut off where that costs less than 10^-`digits` of the strike. Nodes cluster within `x_zoom`
    standard deviations of the strike, and below `v_zoom` times the mean variance. `width` is a multiple of four.
    """
    if width % 4 or min(lines, width) < 8 or steps < phases:
        raise ValueError(f"the ADI cannot run on {lines} x {width} nodes with {steps} steps")
    maturity, strike, american = option.maturity, option.strike, option.exercise == "american"
    x, rate, carry, scale = (
        math.log(market.spot / strike),
        market.rate,
        market.rate - market.dividend_yield,
        strike,
    )
    if not american and option.barrier is None:  # in the forward, the kink stays where the nodes are
        x, rate, carry, scale = x + carry * maturity, 0.0, 0.0, strike * math.exp(-rate * maturity)

    memory = -math.expm1(-model.kappa * maturity) / model.kappa
    mean = model.theta + (model.v0 - model.theta) * memory / maturity
    deviation, depth = math.sqrt(mean * maturity), digits * math.log(10)
    reach = math.sqrt(depth) * 0.8 * deviation + 0.13 * depth * model.sigma * memory + abs(carry) * maturity
    low, high, barrier = min(x, 0.0) / 2 - reach, max(x, 0.0) / 2 + reach, math.nan
    if option.barrier is not None:
        barrier = math.log(option.barrier / strike)
        low, high = (low, barrier) if option.barrier_type == "up-and-out" else (barrier, high)
    level = max(model.v0, model.v0 + (model.theta - model.v0) * model.kappa * memory)
    top = max(1.5 * level, (math.sqrt(level) + 0.6 * model.sigma * math.sqrt(depth * memory)) ** 2)

    side = 1.0 if option.type == "call" else -1.0
    dynamics = (model.v0, model.kappa, model.theta, model.sigma, model.rho)
    terms = (side, american, maturity, x, rate, carry, *dynamics, low, high, barrier, top)
    clusters = (x_zoom * deviation, barrier_weight, v_zoom * mean)
    return scale * solve(terms, (lines, width, steps, *clusters, implicitness, damping, phases))


def price_to_tolerance(option: hf.Option, model: hf.Heston, market: hf.Market, *, tol: float) -> float:
    """The ADI with hocfast's job: no answer is known, so it refines until two grids agree.

    Each grid has half as many nodes and steps again, and the estimate is Richardson's for second order.
    """
    european = option.exercise == "european" and option.barrier is None
    setup = {"digits": -math.log10(tol), "x_zoom": 0.8 if european else 0.4, "v_zoom": 0.5, "damping": 2}
    setup |= {"barrier_weight": 0.5 * (option.barrier is not None), "phases": 1 if european else 3}
    last = math.nan
    for level in range(_MOST_LEVELS):
        lines, fours, steps = (round(first * _GROWTH**level) for first in _FIRST_GRID)
        found = price(option, model, market, lines=lines, width=4 * fours, steps=steps, **setup)
        if abs(found - last) / (_GROWTH**2 - 1) <= tol * option.strike:
            break
        last = found
    return found

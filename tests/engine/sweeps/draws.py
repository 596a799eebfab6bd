"""Random terms, over what real fits give and desks hold. Each function takes a NumPy generator."""

import math

import numpy as np

import hocfast as hf
from tests.engine.cases import but, deviation, option
from tests.engine.sweeps.fits import HESTON_FITS

SINGLE = ("up-and-out", "down-and-out", "up-and-in", "down-and-in")
KNOCK_INS = ("up-and-in", "down-and-in", "double-knock-in")
KNOCK_OUTS = ("up-and-out", "down-and-out", "double-knock-out")
MOST_ROUGHNESS = 50  # sigma² / (2 kappa theta), which Feller's condition holds below 1


def spread(rng, low, high):
    """Uniform in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def whole_days(years):
    """QuantLib takes dates."""
    return max(round(365 * years), 1) / 365


def heston(rng, volatilities=(0.05, 0.8)):
    while True:
        kappa, theta, sigma = spread(rng, 0.2, 20), spread(rng, *volatilities) ** 2, spread(rng, 0.05, 4)
        if sigma**2 <= MOST_ROUGHNESS * 2 * kappa * theta:
            v0 = max(theta * spread(rng, 0.25, 4), 0.02**2)
            return hf.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rng.uniform(-0.95, 0.5))


def real_fit(rng):
    return about(rng, *list(HESTON_FITS.values())[rng.integers(len(HESTON_FITS))])


def about(rng, v0, kappa, theta, sigma, rho):
    """Today's variance moves most, as it does from one week to the next."""
    return hf.Heston(
        v0=v0 * spread(rng, 0.5, 1.8),
        kappa=kappa * spread(rng, 0.75, 1.3),
        theta=theta * spread(rng, 0.8, 1.25),
        sigma=sigma * spread(rng, 0.8, 1.2),
        rho=rho + rng.uniform(-0.04, 0.04),
    )


def _vanilla(rng, model, market, maturity, centre=0.0):
    strike = 100 * math.exp(centre + rng.uniform(-2, 2) * min(deviation(model, maturity), 0.7))
    return option(str(rng.choice(["call", "put"])), strike, maturity), model, market


def equity(rng):
    maturity = whole_days(spread(rng, 1 / 365, 10) if rng.random() < 0.6 else rng.uniform(0.1, 10))
    market = hf.Market(spot=100.0, rate=rng.uniform(-0.01, 0.1), dividend_yield=rng.uniform(0, 0.06))
    return _vanilla(rng, heston(rng), market, maturity)


def listed(rng, model, shortest=7 / 365, longest=3.0):
    """A European under a given model, on the maturities that exchanges list."""
    market = hf.Market(spot=100.0, rate=rng.uniform(0, 0.06), dividend_yield=rng.uniform(0, 0.04))
    return _vanilla(rng, model, market, whole_days(spread(rng, shortest, longest)))


def currency(rng):
    """Volatilities of 2% to 12% and a carry of up to 30% either way. Strikes lie from the spot to the forward."""
    low, carry, maturity = rng.uniform(0, 0.05), spread(rng, 0.02, 0.3), whole_days(spread(rng, 0.05, 5))
    rate, dividend_yield = rng.permutation([low, low + carry])
    market = hf.Market(spot=100.0, rate=rate, dividend_yield=dividend_yield)
    model = but(heston(rng, (0.02, 0.12)), rho=rng.uniform(-0.6, 0.6))
    return _vanilla(rng, model, market, maturity, rng.uniform(0, 1) * (rate - dividend_yield) * maturity)


def either(rng):
    return currency(rng) if rng.random() < 0.25 else equity(rng)


def distant_boundary(rng):
    """Exercise begins only near strike x rate / yield, one to four deviations from the spot."""
    model, maturity = heston(rng, (0.1, 0.45)), whole_days(rng.uniform(1, 10))
    contract, paid = _vanilla(rng, model, None, maturity)[0], rng.uniform(0.02, 0.08)
    earned = paid * math.exp(-rng.uniform(1, 4) * min(deviation(model, maturity), 0.7))
    rate, dividend_yield = (paid, earned) if contract.type == "call" else (earned, paid)
    return contract, model, hf.Market(spot=100.0, rate=rate, dividend_yield=dividend_yield)


def near_boundary(rng):
    """The spot is close to Bjerksund and Stensland's (1993) guess of the exercise boundary."""
    model, maturity = heston(rng, (0.1, 0.6)), whole_days(spread(rng, 0.05, 5))
    earned, paid, width = rng.uniform(0.02, 0.1), rng.uniform(0, 0.02), deviation(model, maturity)
    slope = (paid - earned) * maturity / width**2 - 0.5
    room = 1 / (-slope + math.sqrt(slope**2 + 2 * earned * maturity / width**2) - 1)
    ratio = (1 - room * math.expm1(-2 * width / room)) * math.exp(rng.uniform(-0.4, 0.1) * min(width, 0.5))
    if rng.random() < 0.3:
        return (
            option("call", 100 / ratio, maturity),
            model,
            hf.Market(spot=100.0, rate=paid, dividend_yield=earned),
        )
    return (
        option("put", 100 * ratio, maturity),
        model,
        hf.Market(spot=100.0, rate=earned, dividend_yield=paid),
    )


def ridge(rng):
    """A put whose early exercise is worth nothing, under a strong correlation and a dispersed variance."""
    kappa, theta = spread(rng, 1, 12), spread(rng, 0.02, 0.1)
    sigma, rho = min(spread(rng, 0.6, 3.5), math.sqrt(60 * kappa * theta)), rng.uniform(-0.97, -0.8)
    model = hf.Heston(v0=theta * spread(rng, 0.3, 2), kappa=kappa, theta=theta, sigma=sigma, rho=rho)
    maturity = whole_days(spread(rng, 0.02, 1))
    strike = 100 * math.exp(rng.uniform(-0.6, 1) * math.sqrt(model.v0 * maturity))
    put = hf.Option(type="put", strike=strike, maturity=maturity, exercise="american")
    return put, model, hf.Market(spot=100.0, rate=1e-8)


def flat(terms):
    """Black and Scholes's world, with the same mean variance."""
    contract, model, market = terms
    variance = deviation(model, contract.maturity) ** 2 / contract.maturity
    return contract, hf.Heston(v0=variance, kappa=1.0, theta=variance, sigma=0.0, rho=0.0), market


def mirror(terms):
    """No correlation and no carry, under which a barrier is a mirror."""
    contract, model, market = terms
    return contract, but(model, rho=0.0), but(market, dividend_yield=market.rate)


def american(terms):
    return but(terms[0], exercise="american"), *terms[1:]


def bermudan(rng, terms):
    count, life = int(rng.choice([2, 4, 12])), terms[0].maturity
    return but(terms[0], exercise="bermudan", exercise_times=life * np.arange(1, count) / count), *terms[1:]


def digital(terms):
    return but(terms[0], payoff="digital"), *terms[1:]


def earning(terms):
    """QuantLib's American engine takes no negative rate."""
    return *terms[:2], but(terms[2], rate=abs(terms[2].rate))


def with_barrier(rng, terms, kinds=KNOCK_INS + KNOCK_OUTS, rebates=(0.0, 0.0, 2.0)):
    """Up to two deviations from the spot, or from somewhere on the way to the forward."""
    contract, model, market = terms
    kind, width = str(rng.choice(kinds)), min(deviation(model, contract.maturity), 0.7)
    drift = rng.uniform(0, 1) * (market.rate - market.dividend_yield) * contract.maturity
    lower, upper = (
        100 * math.exp(side * (max(side * drift, 0) + width * spread(rng, 0.05, 2))) for side in (-1, 1)
    )
    levels = {"barrier": upper if kind.startswith("up") else lower}
    if kind.startswith("double"):
        levels["barrier_upper"] = upper
    return but(contract, barrier_type=kind, rebate=rng.choice(rebates), **levels), model, market


def touch(rng, terms):
    """On the levels and dates of a barrier option."""
    kept = ("maturity", "barrier_type", "barrier", "barrier_upper", "monitoring_times")
    payoff = str(rng.choice(["one-touch", "no-touch"]))
    return hf.Option(payoff=payoff, **{name: getattr(terms[0], name) for name in kept}), *terms[1:]


def with_dividends(rng, terms):
    """Up to twelve regular ones that yield 1% to 7%, or a single special one."""
    contract, model, market = terms
    life = contract.maturity
    gap = 0.25 if life <= 3 else 1.0
    times = np.arange(rng.uniform(0.02, 0.98) * min(gap, life), life, gap)
    dividends = [(time, cash) for cash in [100 * gap * rng.uniform(0.01, 0.07)] for time in times]
    if rng.random() < 0.2:
        dividends = [(rng.uniform(0.02, 0.98) * life, rng.uniform(2, 12))]
    return contract, model, but(market, dividend_yield=rng.choice([0.0, 0.005]), dividends=dividends)


def with_curves(rng, terms):
    """Zero curves for both rates and, half of the time, parameters that change twice."""
    contract, model, market = terms
    times = contract.maturity * np.array([0.15, 0.4, 0.7, 1.0])

    def curve(level, noise):
        forwards = level + noise * rng.uniform(-1, 1, len(times))
        return hf.ZeroCurve(times, np.cumsum(forwards * np.diff(times, prepend=0)) / times)

    market = but(market, rate=curve(market.rate, 0.03), dividend_yield=curve(market.dividend_yield, 0.015))
    if rng.random() < 0.5 and model.sigma:
        pieces = {
            name: hf.Piecewise(times[1:3], getattr(model, name) * rng.uniform(0.6, 1.05, 3))
            for name in ("kappa", "theta", "sigma", "rho")
        }
        model = but(model, **pieces)
    return contract, model, market


def under(rng, kind, terms, **ranges):
    """Another model, with the named parameters drawn again."""
    contract, model, market = terms
    levels = {name: getattr(model, name) for name in ("v0", "kappa", "theta", "sigma", "rho")}
    return contract, kind(**levels | {name: spread(rng, *span) for name, span in ranges.items()}), market


def chain(terms, strikes=15):
    """Calls and puts of one expiry, out to two and a half deviations."""
    contract, model, market = terms
    levels = 100 * np.exp(np.linspace(-2.5, 2.5, strikes) * min(deviation(model, contract.maturity), 0.5))
    return [(but(contract, type=type, strike=k), model, market) for k in levels for type in ("call", "put")]

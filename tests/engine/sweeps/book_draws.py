"""Random books and scenario sets, drawn so that the engine takes its shortcuts. Each function takes a generator."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

import hocfast as hf
from tests.contracts.cases import random_contract
from tests.engine.cases import PARAMETERS, but, deviation, option
from tests.engine.sweeps import draws
from tests.engine.sweeps.draws import spread, whole_days

LEVERAGE_SPOTS = np.geomspace(30.0, 300.0, 13)


class Book(NamedTuple):
    rows: list  # of a contract, a model and a market
    shocks: tuple = ()  # a dict of factors for each scenario


def _heston(rng):
    fit = draws.real_fit(rng) if rng.random() < 0.7 else draws.heston(rng, (0.1, 0.6))
    return hf.Heston(**{name: getattr(fit, name) for name in PARAMETERS})


def _bates(rng):
    """From rare crashes to the many small jumps that a fit to short expiries finds."""
    intensity = spread(rng, 0.05, 20)
    size = rng.uniform(0.05, 0.25) / math.sqrt(max(intensity, 0.3))
    jumps = {"jump_mean": size * rng.uniform(-1, 0.3), "jump_vol": size * spread(rng, 0.03, 1)}
    return hf.Bates(**dataclasses.asdict(_heston(rng)), jump_intensity=intensity, **jumps)


def _levered(rng):
    x = np.log(LEVERAGE_SPOTS / 100)
    rows = [
        rng.uniform(0.8, 1.2) * np.exp(rng.uniform(-0.7, 0.2) * x + rng.uniform(0, 0.3) * x**2)
        for _ in range(3)
    ]
    base = _heston(rng)
    return hf.LocalStochastic(
        base=but(base, sigma=base.sigma * rng.uniform(0.3, 1)),
        leverage=hf.Leverage([0.1, 0.5], LEVERAGE_SPOTS, rows),
    )


def _heavy_tailed(rng):
    if rng.random() < 0.5:
        return draws.under(rng, hf.GarchDiffusion, (None, _heston(rng), None), sigma=(0.5, 3))[1]
    return draws.under(rng, hf.ThreeHalves, (None, _heston(rng), None), kappa=(5, 40), sigma=(2, 9))[1]


def any_model(rng):
    return (_heston, _heston, _bates, _levered, _heavy_tailed)[rng.integers(5)](rng)


def with_variance(model, v0):
    if isinstance(model, hf.LocalStochastic):
        return but(model, base=but(model.base, v0=v0))
    return but(model, v0=v0)


def _index(rng):
    return hf.Market(spot=100.0, rate=rng.uniform(0, 0.06), dividend_yield=rng.uniform(0, 0.03))


def _stock(rng, life):
    """Quarterly dividends: of a usual size, large, the last just before the expiry, or near a quarter's interest."""
    rate, kind, first = rng.uniform(0.005, 0.06), rng.integers(4), rng.uniform(0.005, 0.25)
    cash = (spread(rng, 0.15, 1.8), rng.uniform(1.5, 3.5), spread(rng, 0.3, 2), rate * rng.uniform(12, 45))[
        kind
    ]
    if kind == 2:
        first = (life - rng.integers(1, 6) / 365) % 0.25
    dividends = [(time, cash) for time in np.arange(min(first, 0.9 * life), life, 0.25)]
    return hf.Market(spot=100.0, rate=rate, dividends=dividends)


def _listed(rng, contract, model, market, count):
    """Calls and puts at evenly spaced strikes, as far from the money as an exchange lists them."""
    width = min(deviation(model, contract.maturity), 0.35)
    low, high = 100 * math.exp(-width * rng.uniform(2, 4)), 100 * math.exp(width * rng.uniform(1.5, 3))
    strikes = np.linspace(low, high, rng.integers(count // 2, count + 1)).tolist()
    return Book(
        [(but(contract, type=type, strike=k), model, market) for k in strikes for type in ("call", "put")]
    )


def _life(rng):
    return whole_days(spread(rng, 0.02, 2.5) if rng.random() < 0.4 else rng.uniform(0.3, 2.5))


def american_chain(rng):
    life = _life(rng)
    return _listed(rng, option(maturity=life, exercise="american"), _heston(rng), _stock(rng, life), 70)


def american_chain_of_any_model(rng):
    life = _life(rng)
    market = _stock(rng, life) if rng.random() < 0.6 else _index(rng)
    return _listed(rng, option(maturity=life, exercise="american"), any_model(rng), market, 24)


def european_chain(rng):
    life, payoff = _life(rng), "digital" if rng.random() < 0.2 else "vanilla"
    return _listed(rng, option(maturity=life, payoff=payoff), any_model(rng), _stock(rng, life), 40)


def bates_chain(rng):
    payoff = "digital" if rng.random() < 0.2 else "vanilla"
    return _listed(rng, option(maturity=_life(rng), payoff=payoff), _bates(rng), _index(rng), 40)


def barrier_chain(rng):
    contract, model, market = draws.with_barrier(
        rng, (option(maturity=_life(rng)), any_model(rng), _index(rng))
    )
    if rng.random() < 0.4:
        contract = but(contract, monitoring_times="weekly" if contract.maturity < 0.4 else "monthly")
    return _listed(rng, contract, model, market, 12)


def any_option(rng, model, life):
    strike = 100 * math.exp(rng.uniform(-1.5, 1.5) * min(deviation(model, life), 0.4))
    terms = option(str(rng.choice(["call", "put"])), strike, life), model, _index(rng)
    kinds = (
        terms,
        terms,
        draws.american(terms),
        draws.american(terms),
        draws.digital(terms),
        draws.bermudan(rng, terms),
        draws.with_barrier(rng, terms),
    )
    return kinds[rng.integers(len(kinds))][0]


def wide_ranges(rng):
    """One contract at spots far apart, and at variances that span up to ten thousand times."""
    model, life = any_model(rng), _life(rng)
    contract = any_option(rng, model, life)
    market = _stock(rng, life) if rng.random() < 0.25 else _index(rng)
    lowest, reach = spread(rng, 1e-4, 0.01), spread(rng, 0.02, 0.7)
    variances = [lowest, *(spread(rng, lowest, 1.0) for _ in range(3)), rng.uniform(0.2, 1.0)]
    return Book(
        [
            (
                contract,
                with_variance(model, v0),
                but(market, spot=100 * math.exp(reach * rng.uniform(-1, 1))),
            )
            for v0 in variances
            for _ in range(4)
        ]
    )


def mixed_contracts(rng):
    """A few names, each with several strikes of a few contracts, and one that is observed on dates."""
    rows = []
    for _ in range(2):
        model, life = any_model(rng), _life(rng)
        market = _stock(rng, life) if rng.random() < 0.5 else _index(rng)
        for _ in range(3):
            contract = any_option(rng, model, life)
            strikes = contract.strike * rng.uniform(0.8, 1.2, rng.integers(1, 7))
            rows += [(but(contract, strike=strike), model, market) for strike in strikes.tolist()]
    return Book([*rows, (random_contract(rng, False)[0], model, market)])


def scenario_set(rng):
    """A wide ladder of spots and volatilities, and days on which every parameter moves."""
    model, life = any_model(rng), _life(rng)
    market = _stock(rng, life) if rng.random() < 0.4 else _index(rng)
    contract, volatility = any_option(rng, model, life), math.sqrt(model.v0)
    strikes = contract.strike * rng.uniform(0.85, 1.15, rng.integers(1, 5))
    falls, rises = -volatility * rng.uniform(0.1, 0.9), spread(rng, 0.03, 0.6)
    shocks = [{"spot": rng.uniform(-0.3, 0.3), "vol": vol} for vol in (falls, 0.0, rises) for _ in range(4)]
    shocks += [
        {
            "spot": rng.normal(0, 0.03),
            "vol": volatility * rng.uniform(-0.3, 0.3),
            "rate": rng.normal(0, 0.005),
            "rho": rng.uniform(-0.1, 0.1) * (1 - abs(model.rho)),
            **{name: getattr(model, name) * rng.uniform(-0.35, 0.35) for name in ("kappa", "theta", "sigma")},
        }
        for _ in range(6)
    ]
    return Book([(but(contract, strike=strike), model, market) for strike in strikes.tolist()], tuple(shocks))


def shocked(terms, shock):
    """What the manual says that a scenario does, worked out apart from the code that runs scenarios."""
    contract, model, market = terms
    base = getattr(model, "base", model)
    moved = {name: getattr(base, name) + shock.get(name, 0.0) for name in ("kappa", "theta", "sigma", "rho")}
    base = but(base, v0=(math.sqrt(base.v0) + shock["vol"]) ** 2, **moved)
    return (
        contract,
        but(model, base=base) if isinstance(model, hf.LocalStochastic) else base,
        but(market, spot=market.spot * (1 + shock["spot"]), rate=market.rate + shock.get("rate", 0.0)),
    )

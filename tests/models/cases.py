"""Models that several tests share, and the exact prices of displaced Heston."""

import dataclasses
import math

import numpy as np

import hocfast as hf
from tests.engine.cases import MODEL, but, deviation, option, random_european

BATES = hf.Bates(**dataclasses.asdict(MODEL), jump_intensity=0.8, jump_mean=-0.12, jump_vol=0.15)
NO_CARRY = hf.Market(spot=100.0, rate=0.03, dividend_yield=0.03)
SPOTS = np.geomspace(20.0, 500.0, 60)
SKEWED = hf.LocalStochastic(
    base=MODEL,
    leverage=hf.Leverage(
        [0.25, 0.6, 1.0],
        SPOTS,
        [level * (SPOTS / 100) ** power for level, power in ((1.1, -0.8), (0.9, -0.3), (1.2, 0.2))],
    ),
)


def stepped(model, maturity):
    """The same model, but with a change of intensity that is none, so that its jumps are taken step by step."""
    return but(model, jump_intensity=hf.Piecewise([maturity / 2], [model.jump_intensity] * 2))


def random_bates(rng):
    contract, heston, market = random_european(rng)
    intensity = rng.uniform(0, 10) if rng.random() < 0.5 else 10 ** rng.uniform(-1.5, 1)
    jumps = {
        "jump_intensity": intensity,
        "jump_mean": rng.uniform(-0.5, 0.2),
        "jump_vol": 0.01 * 50 ** rng.random(),
    }
    jumped = intensity * contract.maturity * (jumps["jump_mean"] ** 2 + jumps["jump_vol"] ** 2)
    spread = min(math.sqrt(deviation(heston, contract.maturity) ** 2 + jumped), 1.0)
    return (
        but(contract, strike=100 * math.exp(rng.uniform(-2, 2) * spread)),
        hf.Bates(**dataclasses.asdict(heston), **jumps),
        market,
    )


def displaced(base, shift):
    """With no carry, S + shift follows the base model."""
    spots = np.geomspace(max(-1.002 * shift, 0.5), 1e4, 600)
    return hf.LocalStochastic(base=base, leverage=hf.Leverage([], spots, [(spots + shift) / spots]))


def undisplaced(contract, market, shift):
    """The same contract on S + shift."""
    levels = {
        name: getattr(contract, name) + shift
        for name in ("strike", "barrier", "barrier_upper")
        if getattr(contract, name)
    }
    return but(contract, **levels), but(market, spot=market.spot + shift)


def chain_of(model, market, strikes, maturity, **settings):
    """Out-of-the-money Europeans, valued together."""
    book = {
        "type": np.where(strikes > market.spot, "call", "put"),
        "strike": strikes,
        "maturity": [maturity] * len(strikes),
    }
    return hf.revalue(book, market=[market, model], **settings)


def singly(model, market, strikes, maturity, **settings):
    return [
        hf.price(
            option("call" if strike > market.spot else "put", strike, maturity), model, market, **settings
        )
        for strike in strikes
    ]

"""Random models with jumps or a leverage. Each function takes a NumPy generator."""

import dataclasses

import numpy as np

import hocfast as hf
from tests.engine.cases import but, deviation
from tests.engine.sweeps.draws import about, heston, real_fit, spread
from tests.engine.sweeps.fits import BATES_FITS


def bates(rng):
    """Half are about real fits. The others run from a rare crash to a small jump every month."""
    if rng.random() < 0.5:
        *diffusion, intensity, mean, vol = list(BATES_FITS.values())[rng.integers(len(BATES_FITS))]
        base = about(rng, *diffusion)
        intensity, mean, vol = (value * spread(rng, 0.7, 1.4) for value in (intensity, mean, vol))
    else:
        base, intensity = heston(rng, (0.08, 0.6)), spread(rng, 0.05, 12)
        size = min(0.2 / intensity**0.5, 0.4)
        mean, vol = size * rng.uniform(-1, 0.4), size * spread(rng, 0.1, 1)
    return hf.Bates(**dataclasses.asdict(base), jump_intensity=intensity, jump_mean=mean, jump_vol=vol)


def with_leverage(rng, terms):
    """A skew, a smile and some noise, in one to four rows that span three deviations each way."""
    contract, base, market = terms
    maturity, width = contract.maturity, min(deviation(base, contract.maturity), 0.5)
    places, count = np.linspace(-3, 3, rng.choice([5, 9, 15])), rng.integers(1, 5)
    shape = rng.uniform(-0.25, 0.1) * places + rng.uniform(0, 0.05) * places**2
    rows = rng.uniform(0.5, 1.2, (count, 1)) * shape + rng.uniform(-0.25, 0.15, (count, 1))
    rows += rng.normal(0, 0.02, rows.shape)
    times = maturity * np.sort(rng.uniform(0.05, 1.2, count - 1))
    leverage = hf.Leverage(times, 100 * np.exp(width * places), np.exp(rows))
    return contract, hf.LocalStochastic(base=base, leverage=leverage), market


def mixed_base(rng):
    """A real fit with part of its sigma left to the leverage, or at times its twin under GARCH diffusion."""
    fit = real_fit(rng)
    if rng.random() < 0.2:
        return hf.GarchDiffusion(**dataclasses.asdict(but(fit, sigma=spread(rng, 0.5, 2.5))))
    return but(fit, sigma=fit.sigma * rng.uniform(0.3, 1))

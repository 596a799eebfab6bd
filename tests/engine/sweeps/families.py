"""The sweeps: how each draws its contracts, where its truth comes from, and how many it takes."""

import numpy as np

import hocfast as hf
from tests.engine.cases import but
from tests.engine.sweeps import draws
from tests.engine.sweeps.draws import (
    KNOCK_INS,
    KNOCK_OUTS,
    SINGLE,
    american,
    chain,
    currency,
    earning,
    either,
    equity,
    flat,
    with_barrier,
    with_curves,
    with_dividends,
)
from tests.engine.sweeps.judging import Family, Formula
from tests.engine.sweeps.model_draws import bates, mixed_base, with_leverage
from tests.engine.sweeps.truths import by_fixed_point, by_images, by_mirror

FOURIER, QUANTLIB = Formula("Fourier", hf.analytic.price), Formula("QuantLib", by_fixed_point)
IMAGES, MIRROR, SOLVER = Formula("images", by_images), Formula("reflection", by_mirror), None


def _as_european(contract, model, market):
    """For terms under which interest and dividends are far below any tolerance."""
    return hf.analytic.price(but(contract, exercise="european"), model, but(market, dividends=()))


IDLE_RIGHT = Formula("Fourier", _as_european)


def _ridge_chain(rng):
    """The trace of a dividend keeps the strikes from scaling, so that they share a grid."""
    put, model, market = draws.ridge(rng)
    market = but(market, dividends=[(put.maturity / 2, 1e-8)])
    strikes = 100 * np.exp(np.linspace(-1, 1, 12) * np.sqrt(model.v0 * put.maturity))
    return [(but(put, strike=strike), model, market) for strike in strikes]


def _three_halves(rng):
    return draws.under(rng, hf.ThreeHalves, equity(rng), kappa=(2, 40), sigma=(0.5, 9))


def _garch_diffusion(rng):
    return draws.under(rng, hf.GarchDiffusion, equity(rng), sigma=(0.2, 3))


def _any_american(rng):
    kinds = equity, currency, draws.distant_boundary, draws.near_boundary
    return american(earning(kinds[rng.integers(len(kinds))](rng)))


def _flat_barrier(rng):
    contract, model, market = with_barrier(rng, flat(currency(rng) if rng.random() < 0.4 else equity(rng)))
    if contract.barrier_type == "double-knock-out":
        contract = but(contract, rebate=0.0)
    if rng.random() < 0.2:
        contract = but(contract, payoff="digital", rebate=0.0)
    return contract, model, market


def _mirrored_barrier(rng):
    return with_barrier(rng, draws.mirror(equity(rng)), SINGLE, (0.0,))


def _stock(rng):
    return with_dividends(rng, equity(rng))


def _bermudan(rng):
    return draws.bermudan(rng, _stock(rng) if rng.random() < 0.5 else either(rng))


def _early_knock_in(rng):
    terms = with_barrier(rng, either(rng), KNOCK_INS)
    terms = with_dividends(rng, terms) if rng.random() < 0.3 else terms
    return draws.bermudan(rng, terms) if rng.random() < 0.25 else american(terms)


def _fitted(rng):
    return draws.listed(rng, draws.real_fit(rng))


def _jumping(rng):
    return draws.listed(rng, bates(rng))


def _levered(rng):
    return with_leverage(rng, draws.listed(rng, mixed_base(rng)))


def _at_times_paying(rng, terms):
    return with_dividends(rng, terms) if rng.random() < 0.3 else terms


def _early(rng, terms):
    """One in four has a barrier too."""
    terms = _at_times_paying(rng, with_barrier(rng, terms) if rng.random() < 0.25 else terms)
    return draws.bermudan(rng, terms) if rng.random() < 0.2 else american(terms)


def _barrier_or_touch(rng, terms):
    terms = with_barrier(rng, terms)
    return draws.touch(rng, terms) if rng.random() < 0.25 else terms


def _vanilla_or_digital(rng, terms):
    return draws.digital(terms) if rng.random() < 0.25 else terms


FAMILIES = {
    "European": Family(either, FOURIER, 1e-5, 1000, 100),
    "European, tight": Family(either, FOURIER, 1e-7, 300, 20),
    "European, real fits": Family(lambda rng: _vanilla_or_digital(rng, _fitted(rng)), FOURIER, 1e-5, 500, 20),
    "European, curves": Family(lambda rng: with_curves(rng, equity(rng)), FOURIER, 1e-5, 300, 20),
    "European, dividends": Family(_stock, SOLVER, 1e-5, 60, 2),
    "digital": Family(lambda rng: draws.digital(either(rng)), FOURIER, 1e-5, 500, 40),
    "3/2": Family(_three_halves, FOURIER, 1e-5, 200, 10),
    "GARCH diffusion": Family(_garch_diffusion, SOLVER, 1e-5, 100, 2),
    "American, flat": Family(lambda rng: flat(_any_american(rng)), QUANTLIB, 5e-5, 500, 60),
    "American, flat, tight": Family(lambda rng: flat(_any_american(rng)), QUANTLIB, 1e-5, 100, 20),
    "American": Family(lambda rng: american(equity(rng)), SOLVER, 5e-5, 100, 3),
    "American, real fits": Family(
        lambda rng: american(_at_times_paying(rng, _fitted(rng))), SOLVER, 5e-5, 100, 2
    ),
    "American, strong correlation": Family(draws.ridge, IDLE_RIGHT, 5e-5, 1000, 60),
    "American, high carry": Family(lambda rng: american(currency(rng)), SOLVER, 5e-5, 100, 2),
    "American, distant boundary": Family(
        lambda rng: american(draws.distant_boundary(rng)), SOLVER, 5e-5, 100, 2
    ),
    "American, near boundary": Family(lambda rng: american(draws.near_boundary(rng)), SOLVER, 5e-5, 100, 2),
    "American, dividends": Family(lambda rng: american(_stock(rng)), SOLVER, 5e-5, 100, 2),
    "American, curves": Family(lambda rng: american(with_curves(rng, equity(rng))), SOLVER, 5e-5, 100, 2),
    "Bermudan": Family(_bermudan, SOLVER, 5e-5, 100, 2),
    "barrier, flat": Family(_flat_barrier, IMAGES, 1e-5, 300, 40),
    "barrier, mirrored": Family(_mirrored_barrier, MIRROR, 1e-5, 400, 20),
    "barrier": Family(lambda rng: with_barrier(rng, equity(rng)), SOLVER, 1e-5, 100, 2),
    "barrier and touch, real fits": Family(
        lambda rng: _barrier_or_touch(rng, _fitted(rng)), SOLVER, 1e-5, 100, 1
    ),
    "barrier, high carry": Family(lambda rng: with_barrier(rng, currency(rng)), SOLVER, 1e-5, 30, 1),
    "barrier, dividends": Family(
        lambda rng: with_dividends(rng, with_barrier(rng, equity(rng))), SOLVER, 1e-5, 30, 1
    ),
    "American knock-out": Family(
        lambda rng: american(with_barrier(rng, either(rng), KNOCK_OUTS)), SOLVER, 5e-5, 100, 2
    ),
    "early knock-in": Family(_early_knock_in, SOLVER, 5e-5, 50, 2),
    "Bates, European": Family(lambda rng: _vanilla_or_digital(rng, _jumping(rng)), FOURIER, 1e-5, 500, 20),
    "Bates, early exercise": Family(lambda rng: _early(rng, _jumping(rng)), SOLVER, 5e-5, 60, 1),
    "Bates, barrier and touch": Family(
        lambda rng: _barrier_or_touch(rng, _jumping(rng)), SOLVER, 1e-5, 100, 1
    ),
    "leverage, European": Family(lambda rng: _vanilla_or_digital(rng, _levered(rng)), SOLVER, 1e-5, 100, 1),
    "leverage, early exercise": Family(lambda rng: _early(rng, _levered(rng)), SOLVER, 5e-5, 100, 1),
    "leverage, barrier and touch": Family(
        lambda rng: _barrier_or_touch(rng, _levered(rng)), SOLVER, 1e-5, 100, 1
    ),
    "European chain": Family(lambda rng: chain(either(rng)), FOURIER, 1e-5, 20, 2),
    "European chain, dividends": Family(lambda rng: chain(_stock(rng)), SOLVER, 1e-5, 15, 1),
    "barrier chain, flat": Family(lambda rng: chain(_flat_barrier(rng)), IMAGES, 1e-5, 10, 2),
    "barrier chain, mirrored": Family(lambda rng: chain(_mirrored_barrier(rng)), MIRROR, 1e-5, 15, 1),
    "American chain, flat": Family(lambda rng: chain(flat(_any_american(rng))), QUANTLIB, 5e-5, 10, 1),
    "American chain, strong correlation": Family(_ridge_chain, IDLE_RIGHT, 5e-5, 100, 5),
    "American chain, dividends": Family(lambda rng: chain(american(_stock(rng))), SOLVER, 5e-5, 15, 1),
    "early knock-in chain": Family(lambda rng: chain(_early_knock_in(rng)), SOLVER, 5e-5, 10, 1),
}

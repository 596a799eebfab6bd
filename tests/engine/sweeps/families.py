"""The sweeps: how each draws its contracts, where its truth comes from, and how many it takes."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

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
from tests.engine.sweeps.truths import by_fixed_point, by_images, by_mirror

FOURIER, ADI = hf.analytic.price, None
ROWS_BY_ADI = 4  # of a chain; all its rows are priced


class Family(NamedTuple):
    draw: Callable  # gives one contract's terms, or a chain's as a list
    truth: Callable | None
    tol: float
    full: int  # draws
    quick: int


def drawn(name, number):
    """The rows of one draw, and the places of those to check. More draws leave the earlier ones as they are."""
    rng, family = np.random.default_rng([zlib.crc32(name.encode()), number]), FAMILIES[name]
    rows = family.draw(rng)
    if not isinstance(rows, list):
        return [rows], [0]
    return rows, rng.permutation(len(rows))[: ROWS_BY_ADI if family.truth is ADI else None].tolist()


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


FAMILIES = {
    "European": Family(either, FOURIER, 1e-5, 1000, 100),
    "European, tight": Family(either, FOURIER, 1e-7, 300, 20),
    "European, curves": Family(lambda rng: with_curves(rng, equity(rng)), FOURIER, 1e-5, 200, 20),
    "European, dividends": Family(_stock, ADI, 1e-5, 80, 2),
    "digital": Family(lambda rng: draws.digital(either(rng)), FOURIER, 1e-5, 400, 40),
    "3/2": Family(_three_halves, FOURIER, 1e-5, 200, 10),
    "GARCH diffusion": Family(_garch_diffusion, ADI, 1e-5, 60, 2),
    "American, flat": Family(lambda rng: flat(_any_american(rng)), by_fixed_point, 5e-5, 1000, 80),
    "American, flat, tight": Family(lambda rng: flat(_any_american(rng)), by_fixed_point, 1e-5, 300, 20),
    "American": Family(lambda rng: american(equity(rng)), ADI, 5e-5, 200, 4),
    "American, high carry": Family(lambda rng: american(currency(rng)), ADI, 5e-5, 100, 2),
    "American, distant boundary": Family(lambda rng: american(draws.distant_boundary(rng)), ADI, 5e-5, 80, 2),
    "American, near boundary": Family(lambda rng: american(draws.near_boundary(rng)), ADI, 5e-5, 100, 2),
    "American, dividends": Family(lambda rng: american(_stock(rng)), ADI, 5e-5, 120, 2),
    "American, curves": Family(lambda rng: american(with_curves(rng, equity(rng))), ADI, 5e-5, 80, 2),
    "Bermudan": Family(_bermudan, ADI, 5e-5, 60, 2),
    "barrier, flat": Family(_flat_barrier, by_images, 1e-5, 600, 60),
    "barrier, mirrored": Family(_mirrored_barrier, by_mirror, 1e-5, 300, 20),
    "barrier": Family(lambda rng: with_barrier(rng, equity(rng)), ADI, 1e-5, 100, 2),
    "barrier, high carry": Family(lambda rng: with_barrier(rng, currency(rng)), ADI, 1e-5, 50, 1),
    "barrier, dividends": Family(
        lambda rng: with_dividends(rng, with_barrier(rng, equity(rng))), ADI, 1e-5, 30, 1
    ),
    "American knock-out": Family(
        lambda rng: american(with_barrier(rng, either(rng), KNOCK_OUTS)), ADI, 5e-5, 60, 2
    ),
    "early knock-in": Family(_early_knock_in, ADI, 5e-5, 100, 3),
    "European chain": Family(lambda rng: chain(either(rng)), FOURIER, 1e-5, 15, 2),
    "European chain, dividends": Family(lambda rng: chain(_stock(rng)), ADI, 1e-5, 20, 1),
    "barrier chain, flat": Family(lambda rng: chain(_flat_barrier(rng)), by_images, 1e-5, 20, 2),
    "barrier chain, mirrored": Family(lambda rng: chain(_mirrored_barrier(rng)), by_mirror, 1e-5, 10, 1),
    "American chain, flat": Family(lambda rng: chain(flat(_any_american(rng))), by_fixed_point, 5e-5, 15, 1),
    "American chain, dividends": Family(lambda rng: chain(american(_stock(rng))), ADI, 5e-5, 40, 1),
    "early knock-in chain": Family(lambda rng: chain(_early_knock_in(rng)), ADI, 5e-5, 10, 1),
}

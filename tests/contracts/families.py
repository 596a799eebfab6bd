"""The sweeps of dated contracts: how each draws, where its truth comes from, and how many it takes."""

from tests.contracts.cases import random_contract, random_dated_barrier, random_note
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import but
from tests.engine.sweeps import draws
from tests.engine.sweeps.judging import Family, Formula
from tests.engine.sweeps.model_draws import bates, mixed_base, with_leverage

QUADRATURE, SOLVER = Formula("quadrature", by_quadrature), None


def _daily(rng, model):
    """From one week to three months. Half are up-and-outs, which a negative correlation makes the hardest."""
    days = round(draws.spread(rng, 5, 63))
    contract, _, market = draws.listed(rng, model, shortest=days / 252, longest=days / 252)
    kinds = ("up-and-out",) if rng.random() < 0.5 else draws.KNOCK_INS + draws.KNOCK_OUTS
    contract, _, _ = draws.with_barrier(rng, (but(contract, maturity=days / 252), model, market), kinds)
    return but(contract, monitoring_times="daily"), model, market


def _note(rng, model):
    return random_note(rng), *draws.listed(rng, model)[1:]


def _barrier(rng, model, is_touch=False):
    european, _, market = draws.listed(rng, model)
    return random_dated_barrier(rng, european, model, is_touch), model, market


def _any(rng, model):
    choice = rng.random()
    return _note(rng, model) if choice < 0.3 else _barrier(rng, model, is_touch=choice > 0.75)


def _early(rng):
    terms = _barrier(rng, draws.real_fit(rng))
    return draws.bermudan(rng, terms) if rng.random() < 0.3 else draws.american(terms)


DATED_FAMILIES = {
    "dated, flat": Family(lambda rng: random_contract(rng, flat=True), QUADRATURE, 1e-5, 100, 15),
    "dated": Family(lambda rng: random_contract(rng, flat=False), SOLVER, 1e-5, 50, 2),
    "daily barrier, real fits": Family(lambda rng: _daily(rng, draws.real_fit(rng)), SOLVER, 1e-5, 100, 1),
    "daily touch, real fits": Family(
        lambda rng: draws.touch(rng, _daily(rng, draws.real_fit(rng))), SOLVER, 1e-5, 50, 1
    ),
    "autocallable, real fits": Family(lambda rng: _note(rng, draws.real_fit(rng)), SOLVER, 1e-5, 30, 1),
    "dated, early exercise": Family(_early, SOLVER, 5e-5, 50, 1),
    "Bates, dated": Family(lambda rng: _any(rng, bates(rng)), SOLVER, 1e-5, 40, 1),
    "leverage, dated": Family(
        lambda rng: with_leverage(rng, _any(rng, mixed_base(rng))), SOLVER, 1e-5, 40, 1
    ),
}

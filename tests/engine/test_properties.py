"""Relations that hold in any model, each to within the tolerances of the prices in it."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hocfast as hf
from tests.engine.cases import but, deviation, option
from tests.engine.formulas import mirrored

models = st.builds(
    hf.Heston,
    v0=st.floats(0.02, 0.3),
    kappa=st.floats(0.8, 6),
    theta=st.floats(0.02, 0.3),
    sigma=st.floats(0.05, 0.7),
    rho=st.floats(-0.8, 0.4),
)
markets = st.builds(
    hf.Market, spot=st.floats(80, 125), rate=st.floats(-0.02, 0.08), dividend_yield=st.floats(-0.02, 0.06)
)
europeans = st.builds(option, type=st.sampled_from(["call", "put"]), maturity=st.floats(0.02, 2))
quick = settings(max_examples=12)


@quick
@given(europeans, models, markets)
def test_more_rights_are_worth_more(solver, european, model, market):
    bermudan = but(european, exercise="bermudan", exercise_times=european.maturity * np.array([0.3, 0.7]))
    low, middle, high = (
        hf.price(contract, model, market, solver=solver).price
        for contract in (european, bermudan, but(european, exercise="american"))
    )
    assert low - 6e-3 <= middle <= high + 1e-2
    assert high >= (market.spot - 100) * (1 if european.type == "call" else -1)


@quick
@given(europeans, models, markets, st.sampled_from(["up-and", "down-and", "double-knock"]), st.floats(0.2, 2))
def test_in_and_out_make_the_vanilla(solver, european, model, market, side, distance):
    factor = math.exp(distance * deviation(model, european.maturity))
    levels = {"barrier": market.spot * factor if side == "up-and" else market.spot / factor}
    if side == "double-knock":
        levels["barrier_upper"] = market.spot * factor
    parts = (but(european, barrier_type=f"{side}-{knock}", **levels) for knock in ("in", "out"))
    total = sum(hf.price(part, model, market, solver=solver).price for part in parts)
    assert total == pytest.approx(hf.analytic.price(european, model, market), abs=2e-3)


@quick
@given(europeans, models, markets, st.sampled_from([("european", 1e-5), ("american", 5e-5)]))
def test_put_call_symmetry(solver, european, model, market, style):
    assume(model.kappa > model.rho * model.sigma + 0.1)
    terms, tol = (but(european, exercise=style[0]), model, market), style[1]
    own, mirror = (hf.price(*each, solver=solver).price for each in (terms, mirrored(*terms)))
    assert own == pytest.approx(mirror, abs=tol * (100 + market.spot))


@quick
@given(
    europeans, models, markets, st.sampled_from([("european", 1e-5), ("american", 5e-5)]), st.floats(1, 15)
)
def test_prices_are_monotone_and_convex_in_the_strike(solver, european, model, market, style, gap):
    low, middle, high = (
        hf.price(but(european, strike=strike, exercise=style[0]), model, market, solver=solver).price
        for strike in (100 - gap, 100, 100 + gap)
    )
    allowed, side = style[1] * (100 + gap), 1 if european.type == "put" else -1
    assert min(side * (middle - low), side * (high - middle)) >= -2 * allowed
    assert middle <= (low + high) / 2 + 2 * allowed

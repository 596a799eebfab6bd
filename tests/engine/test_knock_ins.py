"""Knock-ins: Europeans against closed forms, and those with early exercise against what is known of them."""

import math
from dataclasses import asdict

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.sweeps import adi
from tests.engine.sweeps.judging import table_of
from tests.engine.sweeps.truths import by_fixed_point, by_images, by_mirror

FLAT = hf.Heston(v0=0.0625, kappa=1.0, theta=0.0625, sigma=0.0, rho=0.0)
PAYING = but(MARKET, dividends=[(0.2, 2.0), (0.7, 3.0)])
LEVELS = {
    "down-and-in": {"barrier": 88},
    "up-and-in": {"barrier": 112},
    "double-knock-in": {"barrier": 85, "barrier_upper": 120},
}
AMERICAN, BERMUDAN = {"exercise": "american"}, {"exercise": "bermudan", "exercise_times": [0.2, 0.5, 0.75]}
ALLOWED = 5e-5 * 100


def knock_in(kind="down-and-in", type="put", **terms):
    return option(type, barrier_type=kind, **(LEVELS[kind] | terms))


def vanilla_of(contract):
    return but(contract, barrier_type=None, barrier=None, barrier_upper=None, rebate=0.0)


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("terms", [{"strike": 80}, {"rebate": 3}, {"strike": 125}, {"payoff": "digital"}])
def test_europeans_against_the_method_of_images(kind, type, terms, solver):
    contract = knock_in(kind, type, **terms)
    allowed = 1e-5 * (1 if contract.payoff == "digital" else contract.strike)
    value = hf.price(contract, FLAT, MARKET, solver=solver)
    assert value.price == pytest.approx(by_images(contract, FLAT, MARKET), abs=allowed)


@pytest.mark.parametrize(("kind", "type", "strike"), [("down-and-in", "call", 95), ("up-and-in", "put", 105)])
def test_under_heston_a_european_is_a_vanilla_at_the_mirrored_spot(kind, type, strike, solver):
    contract, model, market = knock_in(kind, type, strike=strike), but(MODEL, rho=0.0), but(MARKET, rate=0.01)
    mirrored = hf.analytic.price(vanilla_of(contract), model, but(market, spot=contract.barrier**2 / 100))
    assert by_mirror(contract, model, market) == pytest.approx(100 / contract.barrier * mirrored, abs=1e-9)
    value = hf.price(contract, model, market, solver=solver)
    assert value.price == pytest.approx(100 / contract.barrier * mirrored, abs=1e-5 * strike)


@pytest.mark.parametrize(
    ("kind", "type", "strike", "rates"),
    [
        ("down-and-in", "call", 100, (0.03, 0.08)),
        ("down-and-in", "call", 80, (0.06, 0.05)),
        ("up-and-in", "put", 100, (0.08, 0.01)),
        ("up-and-in", "put", 110, (0.1, 0.0)),
    ],
)
def test_americans_against_the_relation_of_dai_and_kwok(kind, type, strike, rates, solver):
    """Where the barrier is never in the exercise region, the premium is a multiple of that at the mirrored spot."""
    contract, market = (
        knock_in(kind, type, strike=strike),
        but(MARKET, rate=rates[0], dividend_yield=rates[1]),
    )
    mirrored = vanilla_of(contract), FLAT, but(market, spot=contract.barrier**2 / 100)
    scale = (100 / contract.barrier) ** (1 - 2 * (rates[0] - rates[1]) / FLAT.v0)
    premium = scale * (by_fixed_point(*mirrored) - hf.analytic.price(*mirrored))
    value = hf.price(but(contract, **AMERICAN), FLAT, market, tol=2e-5, solver=solver)
    assert premium > 5 * 2e-5 * strike
    assert value.price == pytest.approx(by_images(contract, FLAT, market) + premium, abs=2e-5 * strike)


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize(
    ("type", "terms", "market"),
    [("put", AMERICAN, MARKET), ("call", AMERICAN | {"rebate": 2}, PAYING), ("put", BERMUDAN, PAYING)],
)
def test_early_exercise_against_the_independent_solver(kind, type, terms, market, solver):
    contract = knock_in(kind, type, **terms)
    truth, uncertainty = adi.extrapolated(contract, MODEL, market, ALLOWED / 5)
    value = hf.price(contract, MODEL, market, solver=solver)
    assert abs(value.price - truth) <= value.error_estimate + uncertainty <= 1.2 * ALLOWED


@pytest.mark.parametrize(
    "model",
    [
        hf.Bates(**asdict(MODEL), jump_intensity=0.8, jump_mean=-0.1, jump_vol=0.12),
        hf.LocalStochastic(base=MODEL, leverage=hf.Leverage([1.0], [70, 100, 130], [[1.3, 1.0, 0.9]])),
    ],
    ids=["jumps", "leverage"],
)
def test_in_other_models_it_meets_its_two_limits(model):
    """Without interest a put is never exercised early, and a barrier at the spot is hit at once."""
    idle, earning = but(PAYING, rate=0.0), but(MARKET, rate=0.08)
    european = hf.price(knock_in(), model, idle).price
    assert hf.price(knock_in(**AMERICAN), model, idle).price == pytest.approx(european, abs=ALLOWED)
    american = hf.price(option(**AMERICAN), model, earning, tol=2e-5).price
    assert hf.price(knock_in(barrier=99.999, **AMERICAN), model, earning).price == pytest.approx(
        american, abs=ALLOWED
    )


def test_a_barrier_deep_in_the_exercise_region_pays_at_the_hit():
    model, market = but(FLAT, v0=0.04, theta=0.04), hf.Market(spot=100.0, rate=0.1)
    touch = option("call", 1e9, barrier_type="down-and-out", barrier=88, rebate=130 - 88)
    value = hf.price(knock_in(strike=130, **AMERICAN), model, market)
    assert value.price == pytest.approx(by_images(touch, model, market), abs=5e-5 * 130)


def test_a_dividend_on_the_expiry_date_knocks_in_too_late_for_a_call():
    """So deep in the money, the vanilla is always exercised before the drop. One that the drop knocks in cannot be."""
    market = hf.Market(spot=100.0, rate=0.0, dividends=[(1.0, 10.0)])
    value = hf.price(knock_in(type="call", strike=10, **AMERICAN), FLAT, market, tol=2e-4)
    hit = by_images(
        option("call", 1e9, barrier_type="down-and-out", barrier=88, rebate=88 - 10), FLAT, market
    )

    def alive(strike, **terms):
        return by_images(
            option("call", strike, barrier_type="down-and-out", barrier=88, **terms), FLAT, market
        )

    by_the_drop = alive(20) - alive(98) - 78 * alive(98, payoff="digital")
    assert value.price == pytest.approx(hit + by_the_drop, abs=2e-3)


@pytest.mark.parametrize(
    ("kind", "spot"), [("down-and-in", 88), ("up-and-in", 115), ("double-knock-in", 120)]
)
def test_at_or_beyond_the_barrier_it_is_the_american(kind, spot):
    contract, market = knock_in(kind, rebate=2, **AMERICAN), but(MARKET, spot=spot)
    value = hf.price(contract, FLAT, market)
    assert value.price == pytest.approx(by_fixed_point(contract, FLAT, market), abs=ALLOWED)


def test_only_the_rebate_is_left_at_the_expiry_or_out_of_reach():
    contract = knock_in(rebate=2, **AMERICAN)
    assert hf.price(but(contract, strike=120, maturity=0.0), MODEL, MARKET).price == 2.0
    assert hf.price(but(contract, strike=120, maturity=0.0), MODEL, but(MARKET, spot=80)).price == 40.0
    far = hf.price(but(contract, barrier=1e-4), MODEL, MARKET)
    assert far.price == pytest.approx(2 * math.exp(-0.04), abs=1e-4)


def test_greeks_and_derivatives_by_the_terms():
    contract = knock_in(**AMERICAN)
    value = hf.price(contract, FLAT, MARKET, tol=1e-5, extras=["d_rate"])

    def truth(**moved):
        return adi.on_grid(contract, FLAT, but(MARKET, **moved), 16)

    below, here, above = (truth(spot=spot) for spot in (99.0, 100.0, 101.0))
    assert value.delta == pytest.approx((above - below) / 2, rel=2e-3)
    assert value.gamma == pytest.approx(above - 2 * here + below, rel=1e-2)
    assert value.d_rate == pytest.approx((truth(rate=0.041) - truth(rate=0.039)) / 0.002, rel=5e-3)


def test_a_surface_a_book_and_scenarios_on_both_sides_of_the_barrier():
    contract, spots = knock_in(rebate=1, **AMERICAN), np.array([80.0, 90.0, 100.0, 115.0])
    truths = [
        adi.on_grid(contract if spot > 88 else vanilla_of(contract), FLAT, but(PAYING, spot=spot), 16)
        for spot in spots
    ]
    surface = hf.solve(contract, FLAT, PAYING, spot_range=(80, 115), variance_range=(FLAT.v0, FLAT.v0))
    assert surface.price(spots) == pytest.approx(truths, abs=ALLOWED)
    book, market = table_of([(contract, FLAT, but(PAYING, spot=spot)) for spot in spots])
    assert hf.revalue(book, market=market)["price"].to_list() == pytest.approx(truths, abs=ALLOWED)
    moved = hf.scenarios(book[2], market=market, ladder={"spot": [-0.2, -0.1, 0.15]}).totals["pnl"].to_numpy()
    assert moved == pytest.approx(np.delete(truths, 2) - truths[2], abs=ALLOWED)


@pytest.mark.parametrize(
    "call",
    [hf.exercise_boundary, lambda *terms: hf.price(*terms, scheme="v3")],
    ids=["exercise_boundary", "the paper's scheme"],
)
def test_what_cannot_take_one_says_so(call):
    with pytest.raises(hf.UnsupportedError, match="knock-in with early exercise"):
        call(knock_in(**AMERICAN), MODEL, MARKET)

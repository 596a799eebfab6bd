import math

import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.formulas import by_reflection

UNCORRELATED, NO_CARRY = but(MODEL, rho=0.0), but(MARKET, dividend_yield=0.04)
LEVELS = {
    "up": {"barrier": 125},
    "down": {"barrier": 80},
    "double": {"barrier": 80, "barrier_upper": 125},
}
ALLOWED = 1e-5 * 100


def barrier(side, knock, type="put", **terms):
    kind = f"double-knock-{knock}" if side == "double" else f"{side}-and-{knock}"
    return option(type, barrier_type=kind, **(LEVELS[side] | terms))


@pytest.mark.parametrize("side", LEVELS)
@pytest.mark.parametrize("beyond", [0.0, 0.1])
def test_a_breached_barrier_gives_the_rebate_or_the_vanilla(side, beyond, solver):
    market = but(MARKET, spot=125 + beyond if side == "up" else 80 - beyond)
    out, knocked_in = (
        hf.price(barrier(side, k, rebate=3), MODEL, market, solver=solver) for k in ("out", "in")
    )
    assert (out.price, out.delta, out.error_estimate) == (3.0, 0.0, 0.0)
    assert knocked_in.price == pytest.approx(hf.analytic.price(option(), MODEL, market), abs=ALLOWED)


@pytest.mark.parametrize(("side", "type"), [("up", "call"), ("up", "put"), ("down", "call"), ("down", "put")])
@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-8])
def test_next_to_the_barrier_the_delta_is_sound(side, type, gap, solver):
    contract = barrier(side, "out", type)
    spot = contract.barrier * (1 - gap if side == "up" else 1 + gap)
    below, above = (
        by_reflection(contract, UNCORRELATED, but(NO_CARRY, spot=spot + s)) for s in (-0.01, 0.01)
    )
    value = hf.price(contract, UNCORRELATED, but(NO_CARRY, spot=spot), solver=solver)
    assert value.delta == pytest.approx((above - below) / 0.02, rel=2e-3)


@pytest.mark.parametrize("payoff", ["vanilla", "digital"])
@pytest.mark.parametrize(
    ("side", "type", "level", "spot"),
    [("down", "put", 98, 120), ("down", "put", 95, 110), ("up", "call", 102, 85)],
)
def test_a_barrier_close_to_the_strike_and_far_from_the_spot(payoff, side, type, level, spot, solver):
    contract = barrier(side, "out", type, barrier=level, maturity=0.25, payoff=payoff)
    terms = contract, hf.Heston(v0=0.09, kappa=2.0, theta=0.09, sigma=0.4, rho=0.0), but(NO_CARRY, spot=spot)
    allowed = ALLOWED if payoff == "vanilla" else 1e-5
    assert hf.price(*terms, solver=solver).price == pytest.approx(by_reflection(*terms), abs=allowed)


@pytest.mark.parametrize("kind", [hf.GarchDiffusion, hf.ThreeHalves])
@pytest.mark.parametrize("terms", [{}, {"payoff": "digital"}, {"power": 2}])
def test_the_reflection_formula_holds_in_every_model(kind, terms, solver):
    model = kind(v0=0.05, kappa=6.0, theta=0.08, sigma=2.0, rho=0.0)
    vanilla = option("call", **terms) if "power" not in terms else option("put", **terms)
    level = 85 if vanilla.type == "call" else 115
    contract = but(vanilla, barrier_type="down-and-out" if level < 100 else "up-and-out", barrier=level)
    here, mirror = (
        hf.price(vanilla, model, but(NO_CARRY, spot=s), tol=1e-6).price for s in (100, level**2 / 100)
    )
    unit = 1 if contract.payoff == "digital" else 100**contract.power
    value = hf.price(contract, model, NO_CARRY, solver=solver)
    assert value.price == pytest.approx(here - 100 / level * mirror, abs=1e-5 * unit)


@pytest.mark.parametrize(("side", "level"), [("up", 1e6), ("down", 1e-4)])
def test_a_barrier_out_of_reach(side, level, solver):
    out, knocked_in = (
        hf.price(barrier(side, knock, barrier=level, rebate=2), MODEL, MARKET, solver=solver).price
        for knock in ("out", "in")
    )
    assert out == pytest.approx(hf.analytic.price(option(), MODEL, MARKET), abs=ALLOWED)
    assert knocked_in == pytest.approx(2 * math.exp(-0.04), abs=ALLOWED)


@pytest.mark.parametrize(
    ("side", "type"), [("up", "call"), ("down", "put"), ("double", "put"), ("down", "call")]
)
def test_early_exercise_of_a_knock_out_lies_between_its_neighbours(side, type, solver):
    european = barrier(side, "out", type)
    bermudan = but(european, exercise="bermudan", exercise_times=[0.25, 0.5, 0.75])
    ladder = (european, bermudan, but(european, exercise="american"), option(type, exercise="american"))
    prices = [hf.price(contract, MODEL, MARKET, solver=solver).price for contract in ladder]
    assert prices == pytest.approx(sorted(prices), abs=5e-3)


def test_an_american_up_and_out_call_is_exercised_at_the_barrier(solver):
    market = but(MARKET, dividend_yield=0.0)
    american = hf.price(barrier("up", "out", "call", exercise="american"), MODEL, market, solver=solver)
    with_rebate = hf.price(barrier("up", "out", "call", rebate=25), MODEL, market, solver=solver)
    assert american.price == pytest.approx(with_rebate.price, abs=5e-3)


def test_a_barrier_inside_the_exercise_region_changes_nothing(solver):
    calm = but(MODEL, sigma=0.1)
    knock_out = barrier("down", "out", barrier=40, exercise="american")
    vanilla = hf.price(option(exercise="american"), calm, MARKET, tol=1e-5).price
    assert hf.price(knock_out, calm, MARKET, solver=solver).price == pytest.approx(vanilla, abs=5e-3)


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"payoff": "digital", "exercise": "american"}, "digital.*american"),
        ({"payoff": "digital", "power": 2}, "digital.*power 2"),
    ],
)
def test_an_unsupported_combination_is_refused_by_name(terms, named):
    with pytest.raises(hf.UnsupportedError, match=named):
        option(**terms)

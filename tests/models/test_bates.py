import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import hocfast as hf
from hocfast import pricing
from tests.engine.cases import MARKET, MODEL, but, option, reference_rows, terms_of
from tests.engine.sweeps import gates
from tests.models import merton, simulation
from tests.models.cases import BATES, random_bates, stepped

JUMPS = ("jump_intensity", "jump_mean", "jump_vol")
MERTON = but(BATES, theta=BATES.v0, sigma=0.0)
CURVED = hf.Market(spot=100.0, rate=hf.ZeroCurve([0.3, 2.0], [0.01, 0.05]), dividend_yield=0.02)


def reference_terms():
    for row in reference_rows("bates"):
        contract, heston, market = terms_of(row | {"model": "heston"})
        model = hf.Bates(**dataclasses.asdict(heston), **{name: float(row[name]) for name in JUMPS})
        yield (contract, model, market), float(row["reference"]), float(row["uncertainty"])


def test_reference_prices(solver):
    for terms, reference, uncertainty in list(reference_terms())[:: 1 if solver == "band" else 7]:
        value, tol = hf.price(*terms, solver=solver), 1e-5 if terms[0].exercise == "european" else 5e-5
        assert value.status == "ok"
        assert abs(value.price - reference) <= tol * terms[0].strike + uncertainty, terms


def test_the_fourier_price_is_quantlibs():
    for terms, reference, uncertainty in list(reference_terms())[:80:3]:
        assert hf.analytic.price(*terms) == pytest.approx(reference, abs=2 * uncertainty)


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
@pytest.mark.parametrize(
    ("kind", "quick", "full", "share"),
    [("vanilla", 100, 500, 0.99), ("digital", 30, 300, 0.96), ("stepped", 25, 300, 0.96)],
)
def test_random_europeans_against_fourier(kind, quick, full, share, seed, full_sweeps, report):
    rng, found = np.random.default_rng([2026, seed]), []
    for _ in range(full if full_sweeps else quick):
        contract, model, market = random_bates(rng)
        contract = but(contract, payoff="digital") if kind == "digital" else contract
        value = hf.price(contract, stepped(model, contract.maturity) if kind == "stepped" else model, market)
        allowed = 1e-5 * (1.0 if kind == "digital" else contract.strike)
        found.append(
            (abs(value.price - hf.analytic.price(contract, model, market)) / allowed, value.status == "ok")
        )
    errors, ok = np.array(found).T
    if full_sweeps:
        report("Models", gates.brief(f"Bates, {kind}", errors, ok))
    assert np.mean(ok * (errors <= 1)) >= share
    assert (errors * ok).max() <= 1.5


@pytest.mark.parametrize("changes", [
    {"jump_intensity": 0.0}, {"jump_vol": 0.0}, {"jump_vol": 0.0, "jump_mean": 0.0}, {"jump_mean": -4.0},
    {"jump_intensity": 200.0, "jump_mean": 0.001, "jump_vol": 0.01}, {"jump_mean": 0.5, "jump_vol": 0.8}, {"v0": 0.0},
    {"theta": hf.Piecewise([0.2], [0.09, 0.02]), "jump_mean": hf.Piecewise([0.3], [-0.2, 0.1])},
])  # fmt: skip
def test_extreme_and_changing_jumps(changes):
    model, call = but(BATES, **changes), option("call", 105.0, 0.5)
    for own in (model, stepped(model, 0.5)):
        assert hf.price(call, own, CURVED).price == pytest.approx(
            hf.analytic.price(call, model, CURVED), abs=1.05e-3
        )


def test_jumps_without_any_diffusion_are_a_sum_of_lognormals():
    model, put = but(BATES, v0=0.0, theta=0.0), option(strike=95.0)
    forward, total = 100 * math.exp(0.03 - 0.8 * math.expm1(-0.12 + 0.15**2 / 2)), 0.0
    for jumps in range(20):
        still = hf.Heston(v0=jumps * 0.15**2, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
        market = hf.Market(
            spot=forward * math.exp(jumps * (-0.12 + 0.15**2 / 2)), rate=0.04, dividend_yield=0.04
        )
        total += math.exp(-0.8) * 0.8**jumps / math.factorial(jumps) * hf.analytic.price(put, still, market)
    assert hf.price(put, model, MARKET).price == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("payoff", ["vanilla", "digital"])
@pytest.mark.parametrize(
    "model", [BATES, but(BATES, jump_vol=0.01), stepped(BATES, 1.0)], ids=["wide", "narrow", "stepped"]
)
def test_greeks_and_sensitivities_against_fourier(model, payoff, solver):
    call = option("call", 104.0, payoff=payoff)
    value = hf.price(call, model, MARKET, tol=1e-6, solver=solver, extras=pricing.EXTRAS)
    model, unit = but(model, jump_intensity=0.8), 1.0 if payoff == "vanilla" else 0.02

    def moved(name, step):
        terms = [
            but(own, **{name: getattr(own, name) + step}) if hasattr(own, name) else own
            for own in (call, model, MARKET)
        ]
        return hf.analytic.price(*terms)

    def slope(name):
        return (moved(name, 1e-4) - moved(name, -1e-4)) / 2e-4

    assert value.delta == pytest.approx(slope("spot"), rel=2e-4)
    assert value.gamma == pytest.approx(
        (moved("spot", 0.1) + moved("spot", -0.1) - 2 * moved("spot", 0)) / 0.01, rel=3e-3
    )
    assert value.vega == pytest.approx(0.4 * slope("v0"), rel=2e-3)
    assert value.theta_per_year == pytest.approx(-slope("maturity"), abs=3e-3 * unit)
    for name in (*JUMPS, "sigma", "rate"):
        assert getattr(value, f"d_{name}") == pytest.approx(slope(name), rel=1e-3, abs=2e-3 * unit), name


@pytest.mark.parametrize(
    "terms", [{"exercise": "american"}, {"barrier_type": "down-and-out", "barrier": 75.0, "rebate": 2.0}]
)
def test_sensitivities_of_other_contracts_are_those_of_their_prices(terms):
    put, grid = (
        option(**terms),
        hf.Grid(spot_nodes=120, variance_nodes=16, time_steps=100 if "exercise" in terms else None),
    )
    value = hf.price(put, BATES, MARKET, extras=[f"d_{name}" for name in JUMPS])
    for name in JUMPS:
        up, down = (
            hf.price(put, but(BATES, **{name: getattr(BATES, name) + step}), MARKET, grid=grid).price
            for step in (0.01, -0.01)
        )
        assert getattr(value, f"d_{name}") == pytest.approx((up - down) / 0.02, rel=0.01, abs=0.01)


def test_a_model_without_jumps_has_no_sensitivity_to_them():
    value = hf.price(
        option(barrier_type="up-and-out", barrier=130.0), MODEL, MARKET, extras=["d_jump_vol", "d_rate"]
    )
    assert value.d_jump_vol is None
    assert value.d_rate < 0


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("jump_vol", [0.15, 0.03])
def test_a_jump_across_a_barrier_earns_the_rebate(kind, jump_vol, solver):
    contract = option(
        kind, 100.0, 0.5, barrier_type="double-knock-out", barrier=75.0, barrier_upper=1e4 / 75, rebate=3.0
    )
    model = but(MERTON, jump_vol=jump_vol)
    value = hf.price(contract, model, MARKET, solver=solver)
    assert value.price == pytest.approx(merton.double_knock_out(contract, model, MARKET), abs=1e-3)


def test_a_jump_sets_off_a_touch():
    levels = {"maturity": 0.5, "barrier": 75.0, "barrier_upper": 1e4 / 75}
    with_rebate, without = (
        merton.double_knock_out(
            option(barrier_type="double-knock-out", rebate=rebate, **levels), MERTON, MARKET
        )
        for rebate in (1.0, 0.0)
    )
    assert hf.price(hf.Option(payoff="one-touch", **levels), MERTON, MARKET).price == pytest.approx(
        with_rebate - without, abs=1e-5
    )


def test_a_jump_across_a_barrier_leaves_no_time_to_exercise():
    """Each jump knocks out with a rebate of 0, which only adds the intensity to the rate of discount."""
    put, model = (
        option(exercise="american", barrier_type="down-and-out", barrier=80.0),
        but(BATES, jump_intensity=0.1, jump_mean=-4.0),
    )
    market = but(
        MARKET,
        rate=MARKET.rate + 0.1,
        dividend_yield=MARKET.dividend_yield + 0.1 * math.exp(-4.0 + 0.15**2 / 2),
    )
    assert hf.price(put, model, MARKET).price == pytest.approx(
        hf.price(put, MODEL, market, tol=1e-5).price, abs=6e-3
    )


def test_a_power_call_is_a_sum_of_calls():
    calls, _ = quad(
        lambda x: math.exp(x) * hf.analytic.price(option("call", math.exp(x)), BATES, MARKET),
        math.log(100),
        7.5,
        epsabs=0.01,
    )
    assert hf.price(option("call", power=2), BATES, MARKET).price == pytest.approx(2 * calls, abs=0.1)


def test_a_dividend_on_the_expiry_moves_every_strike_of_a_chain(solver):
    strikes = np.array([60.0, 80.0, 100.0, 115.0, 140.0])
    book = {"type": ["call"] * 5, "strike": strikes, "maturity": [1.0] * 5}
    found = hf.revalue(book, market=[but(MARKET, dividends=[(1.0, 3.0)]), BATES], solver=solver)
    expected = [hf.analytic.price(option("call", strike + 3), BATES, MARKET) for strike in strikes]
    assert np.all(np.abs(found["price"].to_numpy() - expected) <= 1e-5 * strikes)


def test_a_monthly_barrier_agrees_with_simulation():
    spots = simulation.paths(BATES, MARKET, np.arange(1, 7) / 12, 100_000, 36)
    payoffs = np.maximum(100 - spots[-1], 0.0) * (spots.min(axis=0) > 80)
    mean, error = simulation.estimate(payoffs, spots[-1], 0.5, MARKET)
    put = option(maturity=0.5, barrier_type="down-and-out", barrier=80.0, monitoring_times="monthly")
    assert hf.price(put, BATES, MARKET).price == pytest.approx(mean, abs=3.5 * error)


def test_a_surface_holds_its_tolerance_everywhere():
    model, put = but(BATES, jump_mean=-0.3, jump_vol=0.02), option(maturity=0.05)
    surface = hf.solve(put, model, MARKET)
    assert surface.status == "ok"
    for spot, variance in zip(np.linspace(60, 190, 14), np.tile([0.012, 0.18], 7), strict=True):
        expected = hf.analytic.price(put, but(model, v0=variance), but(MARKET, spot=spot))
        assert surface.price(spot, variance) == pytest.approx(expected, abs=1e-3)
        assert hf.surface_price(surface.table, spot, variance) == pytest.approx(expected, abs=1e-3)


def test_jumps_put_off_the_exercise_of_a_put():
    put = option(exercise="american")
    with_jumps, without = (
        hf.exercise_boundary(put, model, MARKET, times=[0.5]).upper[0] for model in (BATES, MODEL)
    )
    assert 40 < with_jumps < without - 1


def test_refusals_name_their_cause():
    with pytest.raises(hf.UnsupportedError, match="'v3' with the jumps"):
        hf.price(option(), BATES, MARKET, scheme="v3")
    with pytest.raises(hf.UnsupportedError, match="'sd' with the jumps"):
        hf.solve(option(), BATES, MARKET, scheme="sd")
    with pytest.raises(hf.UnsupportedError, match="matrices of a Bates model"):
        hf.matrices(option(), BATES, MARKET, grid=hf.Grid(spot_nodes=20, variance_nodes=8))
    for name, value in (("jump_intensity", -1.0), ("jump_mean", -12.0), ("jump_vol", math.nan)):
        with pytest.raises(hf.InputError, match=name):
            but(BATES, **{name: value})


def test_it_is_a_value():
    assert (
        pickle.loads(pickle.dumps(BATES)) == BATES == hf.Bates(0.04, 1.5, 0.05, 0.4, -0.6, 0.8, -0.12, 0.15)
    )

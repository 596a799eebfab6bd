import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import ncx2

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, deviation, option, random_european
from tests.engine.formulas import black_scholes, by_reflection
from tests.engine.sweeps import gates
from tests.engine.test_quantlib import DAYS, TODAY, heston, payoff_and_exercise, value
from tests.models import simulation
from tests.models.cases import BATES, NO_CARRY, SKEWED, SPOTS, chain_of, displaced, singly, undisplaced

STILL = hf.Heston(v0=0.04, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
CEV_SPOTS = np.geomspace(0.5, 3000.0, 200)
CEV = hf.LocalStochastic(base=STILL, leverage=hf.Leverage([], CEV_SPOTS, [(CEV_SPOTS / 100) ** -0.5]))


def constant(base, level):
    return hf.LocalStochastic(base=base, leverage=hf.Leverage([1.0], [100.0], [[level]]))


def cev_call(strike, maturity):
    """Schroder's formula for dS = 2 √S dW."""
    here, there = 100 / maturity, strike / maturity
    return math.exp(-0.03 * maturity) * (100 * ncx2.sf(there, 4, here) - strike * ncx2.cdf(here, 2, there))


def displaced_price(contract, base, shift):
    own, market = undisplaced(contract, NO_CARRY, shift)
    return (by_reflection if contract.barrier else hf.analytic.price)(own, base, market)


CONTRACTS = {
    "put": option(strike=90.0),
    "call": option("call", 115.0),
    "digital": option("call", 105.0, payoff="digital"),
    "down-and-out": option(barrier_type="down-and-out", barrier=75.0),
    "up-and-out": option("call", 95.0, barrier_type="up-and-out", barrier=135.0),
}


@pytest.mark.parametrize("shift", [-30.0, 30.0])
@pytest.mark.parametrize("name", CONTRACTS)
def test_displaced_heston(name, shift, solver):
    contract = CONTRACTS[name]
    base = but(MODEL, rho=0.0) if contract.barrier else MODEL
    found = hf.price(contract, displaced(base, shift), NO_CARRY, solver=solver)
    assert found.status == "ok"
    assert found.price == pytest.approx(
        displaced_price(contract, base, shift), abs=1e-5 * (1 if name == "digital" else contract.strike)
    )


@pytest.mark.parametrize("name", ["put", "digital", "up-and-out", "constant", "cev"])
def test_the_order_is_at_least_four(name):
    """By the largest error over several spots, since one alone may cross zero."""
    contract, spots = CONTRACTS.get(name, option("call")), np.array([88.0, 94.0, 100.0, 106.0, 112.0])
    base = but(MODEL, kappa=3.0, sigma=0.3, rho=0.0 if contract.barrier else -0.6)
    if name == "cev":
        model, exact = (
            CEV,
            [
                cev_call(1e4 / spot, 100 / spot) * math.exp(0.03 * (100 / spot - 1)) * spot / 100
                for spot in spots
            ],
        )
    else:
        model, shift = (
            (constant(but(base, v0=0.01, theta=0.0125, sigma=0.15), 2.0), 0.0)
            if name == "constant"
            else (displaced(base, 30.0), 30.0)
        )
        own, pricer = (
            undisplaced(contract, NO_CARRY, shift)[0],
            by_reflection if contract.barrier else hf.analytic.price,
        )
        exact = [pricer(own, base, but(NO_CARRY, spot=spot + shift)) for spot in spots]
    sizes, errors = (32, 48, 72), []
    for size in sizes:
        grid = hf.Grid(spot_nodes=size, variance_nodes=size // 2)
        with pytest.warns(hf.ToleranceWarning):
            surface = hf.solve(
                contract,
                model,
                NO_CARRY,
                grid=grid,
                tol=1e-10,
                spot_range=(88.0, 112.0),
                variance_range=(model.v0,) * 2,
            )
        errors.append(np.abs(surface.price(spots) - exact).max())
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] >= 3.8, errors


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
def test_random_displaced_models(seed, full_sweeps, report):
    rng, found = np.random.default_rng([2026, seed]), []
    for _ in range(300 if full_sweeps else 20):
        contract, base, _ = random_european(rng, theta=(0.01, 0.15), v0=(0.005, 0.15), sigma=(0.05, 1.0))
        contract = but(contract, maturity=min(contract.maturity, 2.0))
        # A positive shift would let the spot reach 0.
        shift, spread = rng.uniform(-50, 0), deviation(base, contract.maturity)
        contract = but(contract, strike=(100 + shift) * math.exp(rng.uniform(-2, 2) * spread) - shift)
        own = hf.price(contract, displaced(base, shift), NO_CARRY)
        found.append(
            (
                abs(own.price - displaced_price(contract, base, shift)) / 1e-5 / contract.strike,
                own.status == "ok",
            )
        )
    errors, ok = np.array(found).T
    if full_sweeps:
        report("Models", gates.brief("displaced Heston", errors, ok))
    assert np.mean(ok * (errors <= 1)) >= 0.95
    assert (errors * ok).max() <= 1.5


@pytest.mark.parametrize("level", [0.3, 2.5])
@pytest.mark.parametrize(
    ("kind", "changes"),
    [(hf.Heston, {}), (hf.GarchDiffusion, {"sigma": 1.5}), (hf.ThreeHalves, {"kappa": 30.0, "sigma": 6.0})],
)
def test_a_constant_leverage_rescales_the_variance(kind, changes, level):
    plain = kind(**{"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.4, "rho": -0.6} | changes)
    base = but(
        plain,
        v0=plain.v0 / level**2,
        theta=plain.theta / level**2,
        kappa=plain.kappa * level ** (2 * kind.drift_power),
        sigma=plain.sigma * level ** (2 * kind.diffusion_power - 2),
    )
    market = hf.Market(spot=100.0, rate=hf.ZeroCurve([0.3, 2.0], [0.01, 0.05]), dividends=[(0.4, 2.0)])
    for contract in (option("call", 110.0), option(exercise="american")):
        found, expected = (hf.price(contract, model, market) for model in (constant(base, level), plain))
        assert found.price == pytest.approx(
            expected.price, abs=found.error_estimate + expected.error_estimate
        )
        assert found.vega == pytest.approx(level * expected.vega, rel=0.01)


def test_a_power_call_under_a_constant_leverage():
    squared, base = option("call", power=2), but(MODEL, v0=0.01, theta=0.0125, sigma=0.2)
    assert hf.price(squared, constant(base, 2.0), MARKET).price == pytest.approx(
        hf.price(squared, MODEL, MARKET, tol=1e-6).price, abs=0.11
    )
    with pytest.raises(hf.UnsupportedError, match="power 2 has no price"):
        hf.price(but(squared, maturity=5.0), constant(but(MODEL, rho=0.5), 5.0), MARKET)


@pytest.mark.parametrize(("strike", "maturity"), [(70.0, 0.5), (100.0, 2.0), (140.0, 1.0)])
def test_without_vol_of_vol_it_is_local_volatility(strike, maturity, solver):
    found = hf.price(option("call", strike, maturity), CEV, NO_CARRY, solver=solver)
    assert found.price == pytest.approx(cev_call(strike, maturity), abs=1e-5 * strike)


def test_each_row_holds_until_its_time_and_the_last_goes_on():
    model = hf.LocalStochastic(
        base=STILL, leverage=hf.Leverage([0.25, 0.5], [90.0, 110.0], [[2.0, 2.0], [0.5, 0.5]])
    )
    expected = black_scholes("put", 100.0, 1.0, 100.0, 0.04, 0.01, 0.2 * math.sqrt(0.25 * 4 + 0.75 / 4))
    assert hf.price(option(), model, MARKET).price == pytest.approx(expected, abs=1e-3)


def test_a_spike_between_the_usual_nodes_is_not_missed():
    spots = np.geomspace(50.0, 200.0, 201)
    model = hf.LocalStochastic(
        base=STILL, leverage=hf.Leverage([], spots, [1 - 0.5 * np.exp(-((np.log(spots / 111) / 0.01) ** 2))])
    )
    found, finer = (
        hf.price(option(), model, MARKET, grid=grid).price
        for grid in (None, hf.Grid(spot_nodes=900, variance_nodes=8))
    )
    assert found == pytest.approx(finer, abs=1e-3)
    assert finer < black_scholes("put", 100.0, 1.0, 100.0, 0.04, 0.01, 0.2) - 0.1


def test_a_chain_marched_forward_has_the_results_of_single_options(solver):
    strikes, extras = np.array([75.0, 90.0, 100.0, 110.0, 130.0]), ["d_sigma", "d_rate"]
    market = but(MARKET, dividends=[(0.4, 2.0)])
    chain = chain_of(SKEWED, market, strikes, 0.8, extras=extras, solver=solver)
    for row, own in zip(
        chain.iter_rows(named=True), singly(SKEWED, market, strikes, 0.8, extras=extras), strict=True
    ):
        assert row["price"] == pytest.approx(own.price, abs=row["error_estimate"] + own.error_estimate)
        for name in ("delta", "gamma", "vega", "theta_per_year", *extras):
            assert row[name] == pytest.approx(getattr(own, name), rel=0.01, abs=0.003 * (name != "gamma")), (
                name
            )


def test_the_greeks_hold_the_leverage_fixed_in_the_spot():
    call, exact = (
        option("call", 105.0),
        hf.price(option("call", 135.0), MODEL, but(NO_CARRY, spot=130.0), tol=1e-7, extras="d_rho"),
    )
    found = hf.price(call, displaced(MODEL, 30.0), NO_CARRY, tol=1e-6, extras="d_rho")
    for name in ("delta", "gamma", "vega", "theta_per_year", "d_rho"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=2e-3), name


def test_an_american_agrees_with_quantlib_refined():
    ql.Settings.instance().evaluationDate = TODAY
    base, put, spots = (
        but(MODEL, kappa=3.0, sigma=0.3),
        option(exercise="american"),
        np.geomspace(10.0, 1000.0, 400),
    )
    row = (spots / 100) ** -0.5
    matrix = ql.Matrix([[level, level] for level in row.tolist()])
    surface = ql.FixedLocalVolSurface(TODAY, [0.001, 2.0], spots.tolist(), matrix, DAYS)
    surface.enableExtrapolation()
    coarse, fine = (
        value(
            ql.VanillaOption(*payoff_and_exercise(put)),
            ql.FdHestonVanillaEngine(
                heston(base, MARKET), steps, 2 * steps, 30, 0, ql.FdmSchemeDesc.Hundsdorfer(), surface
            ),
        )
        for steps in (100, 200)
    )
    found = hf.price(
        put, hf.LocalStochastic(base=base, leverage=hf.Leverage([], spots, [row])), MARKET, tol=1e-5
    )
    assert found.price == pytest.approx(2 * fine - coarse, abs=2e-3)  # QuantLib's exercise is of first order


def test_an_americans_steps_follow_each_slice_however_short():
    """With the steps laid over the whole life, two grids took as many in a short slice, and agreed."""
    base = hf.Heston(v0=0.19, kappa=15.5, theta=0.075, sigma=3.3, rho=-0.5)
    rows = [
        level * (SPOTS / 100) ** power
        for level, power in ((1.3, -0.5), (0.7, 0.5), (1.4, 0.0), (0.6, -0.6), (1.0, 0.0))
    ]
    model = hf.LocalStochastic(base=base, leverage=hf.Leverage([0.035, 0.11, 0.2, 0.45], SPOTS, rows))
    put = option(strike=94.0, maturity=0.6, exercise="american")
    # Bermudans need no time steps, and tend to the American at first order.
    few, many = (
        hf.price(
            but(put, exercise="bermudan", exercise_times=np.linspace(0, 0.6, count + 1)),
            model,
            MARKET,
            tol=1e-5,
        ).price
        for count in (30, 60)
    )
    assert hf.price(put, model, MARKET).price == pytest.approx(2 * many - few, abs=5e-5 * 94)


def test_a_monthly_barrier_agrees_with_simulation():
    spots = simulation.paths(SKEWED, MARKET, np.arange(1, 10) / 12, 60_000, 120)
    payoffs = np.maximum(spots[-1] - 95, 0.0) * (spots.max(axis=0) < 125)
    mean, error = simulation.estimate(payoffs, spots[-1], 0.75, MARKET)
    call = option("call", 95.0, 0.75, barrier_type="up-and-out", barrier=125.0, monitoring_times="monthly")
    assert hf.price(call, SKEWED, MARKET).price == pytest.approx(mean, abs=3.5 * error)


def test_the_matrices_keep_their_patterns_and_hold_the_leverage():
    grid, put = hf.Grid(spot_nodes=30, variance_nodes=12), option(exercise="american")
    plain, same, other = (
        hf.matrices(put, model, MARKET, grid=grid) for model in (MODEL, constant(MODEL, 1.0), SKEWED)
    )
    assert np.array_equal(plain.K.indices, other.K.indices)
    assert same.K.data == pytest.approx(plain.K.data, rel=1e-7, abs=1e-8)
    # On u = x², the drift and the diffusion under the last slice.
    square, inner = np.repeat(other.x**2, 12), slice(10 * 12, 20 * 12)
    x, variances = np.repeat(other.x, 12), np.tile(other.variances, 30)
    exact = (1.2 * np.exp(0.2 * x)) ** 2 * variances * (1 - x) + 0.06 * x - 0.04 * square
    assert (other.K @ square)[inner] == pytest.approx(-(other.M @ exact)[inner], abs=1e-6)


@pytest.mark.parametrize(
    ("times", "spots", "values", "cause"),
    [
        ([1.0, 0.5], [100.0], [[1.0], [1.0]], "times"),
        ([1.0], [100.0, 90.0], [[1.0, 1.0]], "spots"),
        ([1.0], [], [[]], "spots"),
        ([1.0, 2.0], [100.0], [[1.0]], "1 rows"),
        ([1.0], [90.0, 100.0], [[1.0]], r"values\[0\]"),
        ([1.0], [90.0, 100.0], [1.0, 1.0], r"values\[0\]"),
        ([1.0], [100.0], [[0.0]], "positive"),
        ([1.0], [100.0], [[math.nan]], "positive"),
    ],
)
def test_a_bad_table_is_refused(times, spots, values, cause):
    with pytest.raises(hf.InputError, match=cause):
        hf.Leverage(times, spots, values)


def test_refusals_name_their_cause():
    for base in (BATES, SKEWED):
        with pytest.raises(hf.UnsupportedError, match=f"over {type(base).__name__}"):
            but(SKEWED, base=base)
    with pytest.raises(hf.InputError, match="leverage"):
        but(SKEWED, leverage=SPOTS)
    with pytest.raises(hf.UnsupportedError, match="'v3' with the leverage"):
        hf.price(option(), SKEWED, MARKET, scheme="v3")
    with pytest.raises(hf.UnsupportedError, match="LocalStochastic"):
        hf.analytic.price(option(), SKEWED, MARKET)


def test_it_is_a_value():
    copy = pickle.loads(pickle.dumps(SKEWED))
    assert copy == SKEWED
    assert hash(copy) == hash(SKEWED)
    assert hf.price(option(), copy, MARKET) == hf.price(option(), SKEWED, MARKET)

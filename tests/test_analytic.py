"""The Fourier prices against QuantLib, Black-Scholes, published values and high-precision transforms."""

import math

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import solve_ivp
from scipy.special import ndtr
from scipy.stats import ncx2

import hocfast as hf
from hocfast import analytic
from hocfast.fourier import transforms

TODAY = ql.Date(2, 1, 2025)
MODEL = hf.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
MARKET = hf.Market(spot=100.0, rate=0.03, dividend_yield=0.01)


def put(strike=100.0, maturity=1.0, **terms):
    return hf.Option(type="put", strike=strike, maturity=maturity, **terms)


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def quantlib_price(kind, strike, days, engine):
    ql.Settings.instance().evaluationDate = TODAY
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(engine)
    return option.NPV()


def black_put(strike, maturity, variance):
    forward, deviation = 100 * math.exp(0.02 * maturity), math.sqrt(variance)
    d = math.log(strike / forward) / deviation + deviation / 2
    return math.exp(-0.03 * maturity) * (strike * ndtr(d) - forward * ndtr(d - deviation))


@pytest.mark.parametrize("seed", range(40))
def test_heston_agrees_with_quantlib(seed):
    rng = np.random.default_rng(seed)
    low, high = np.log([0.005, 0.2, 0.01, 0.05, 1]), np.log([0.6, 10, 0.5, 2, 1825])
    v0, kappa, theta, sigma, days = np.exp(rng.uniform(low, high))
    rho, days, kind = rng.uniform(-0.95, 0.5), round(days), ("call", "put")[seed % 2]
    strike = 100 * math.exp(rng.uniform(-2, 2) * math.sqrt(v0 * days / 365))
    process = ql.HestonProcess(flat(0.03), flat(0.01), ql.makeQuoteHandle(100), v0, kappa, theta, sigma, rho)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000)
    model = hf.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)
    found = analytic.price(hf.Option(type=kind, strike=strike, maturity=days / 365), model, MARKET)
    assert found == pytest.approx(quantlib_price(kind, strike, days, engine), abs=1e-11 * strike)


@pytest.mark.parametrize("strike", [70.0, 100.0, 130.0])
def test_curves_and_piecewise_parameters_agree_with_quantlib(strike):
    times = [0.4, 1.0]
    values = {
        "theta": [0.03, 0.09, 0.05],
        "kappa": [3, 0.5, 1.5],
        "sigma": [0.3, 1.1, 0.6],
        "rho": [-0.8, 0.3, -0.4],
    }
    parameters = [ql.PiecewiseConstantParameter(times, ql.NoConstraint()) for _ in values]
    for parameter, levels in zip(parameters, values.values(), strict=True):
        for index, level in enumerate(levels):
            parameter.setParam(index, level)
    pillars, rates = [0.2, 1.0, 3.0], [0.05, 0.03, 0.035]
    dates = [TODAY] + [TODAY + round(365 * time) for time in pillars]
    discounts = [1.0] + [math.exp(-time * rate) for time, rate in zip(pillars, rates, strict=True)]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, ql.Actual365Fixed()))
    grid = ql.TimeGrid([*times, 2.0])
    reference = ql.PiecewiseTimeDependentHestonModel(
        curve, flat(0.01), ql.makeQuoteHandle(100), 0.04, *parameters, grid
    )
    expected = quantlib_price("put", strike, 730, ql.AnalyticPTDHestonEngine(reference, 1e-13, 1_000_000))
    model = hf.Heston(v0=0.04, **{name: hf.Piecewise(times, levels) for name, levels in values.items()})
    market = hf.Market(spot=100, rate=hf.ZeroCurve(pillars, rates), dividend_yield=0.01)
    assert analytic.price(put(strike, 2.0), model, market) == pytest.approx(expected, abs=1e-11 * strike)


@pytest.mark.parametrize("seed", range(20))
def test_piecewise_transform_stays_on_the_branch_of_its_differential_equation(seed):
    rng = np.random.default_rng(seed)
    lengths, kappa, theta, sigma = np.exp(rng.uniform(-3, 1.5, (4, 3)))
    rho = rng.choice([-1.0, -0.9, 0.9, 1.0], 3)
    w = 0.5 + 1j * np.geomspace(0.1, 100, 25)
    state = np.zeros(50, complex)
    for k in (2, 1, 0):

        def slope(_, state, k=k):
            b = state[25:]
            b_slope = w * (w - 1) / 2 - (kappa[k] - w * rho[k] * sigma[k]) * b + (sigma[k] * b) ** 2 / 2
            return np.concatenate((kappa[k] * theta[k] * b, b_slope))

        state = solve_ivp(slope, (0, lengths[k]), state, method="DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    terms = {"kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    model = hf.Heston(v0=0.1, **{name: hf.Piecewise(lengths.cumsum(), term) for name, term in terms.items()})
    found = transforms.heston(w, model, lengths.sum())
    np.testing.assert_allclose(found, state[:25] + 0.1 * state[25:], rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("sigma", [0.0, 1e-13, 1e-7])
@pytest.mark.parametrize("kappa", [0.0, 1e-9, 2.0])
@pytest.mark.parametrize("maturity", [1 / 8760, 1.0, 30.0])
def test_without_sigma_both_models_are_black_scholes(sigma, kappa, maturity):
    terms = {"v0": 0.09, "kappa": kappa, "theta": 0.04, "sigma": sigma, "rho": 0.0}
    heston = three_halves = 0.09 * maturity
    if kappa:
        heston = 0.04 * maturity - 0.05 * math.expm1(-kappa * maturity) / kappa
        three_halves = math.log1p(0.09 / 0.04 * math.expm1(kappa * 0.04 * maturity)) / kappa
    for model, variance in ((hf.Heston, heston), (hf.ThreeHalves, three_halves)):
        strike = 100 * math.exp(math.sqrt(variance) / 2)
        found = analytic.price(put(strike, maturity), model(**terms), MARKET)
        assert found == pytest.approx(black_put(strike, maturity, variance), abs=1e-11 * strike)


@pytest.mark.parametrize("strike", [96.0, 100.0, 150.0])
def test_perfect_correlation_gives_the_noncentral_chi_square(strike):
    # With rho = 1 and kappa = sigma / 2, ln(S / F) = (v_T - v0 - kappa theta T) / sigma.
    model = hf.Heston(v0=0.04, kappa=0.4, theta=0.05, sigma=0.8, rho=1.0)
    scale = 0.8**2 * -math.expm1(-0.4) / (4 * 0.4)
    threshold = 0.8 * math.log(strike / 100) + 0.04 + 0.4 * 0.05
    expected = ncx2.cdf(threshold / scale, 4 * 0.4 * 0.05 / 0.8**2, 0.04 * math.exp(-0.4) / scale)
    found = analytic.price(put(strike, payoff="digital"), model, hf.Market(spot=100, rate=0))
    assert found == pytest.approx(expected, abs=1e-11)


def test_a_digital_is_the_slope_in_the_strike():
    vanillas = [analytic.price(put(95 + step), MODEL, MARKET) for step in (-0.2, -0.1, 0.1, 0.2)]
    slope = np.dot(vanillas, [1, -8, 8, -1]) / 1.2
    digital_call = hf.Option(type="call", strike=95, maturity=1, payoff="digital", cash=7)
    assert analytic.price(put(95, payoff="digital", cash=7), MODEL, MARKET) == pytest.approx(
        7 * slope, abs=1e-8
    )
    assert analytic.price(digital_call, MODEL, MARKET) == pytest.approx(
        7 * (math.exp(-0.03) - slope), abs=1e-8
    )


@pytest.mark.parametrize("strike", [1e-40, 1e40])
def test_far_strikes_are_worth_the_forward_payoff(strike):
    expected = max(strike * math.exp(-0.03) - 100 * math.exp(-0.01), 0)
    assert analytic.price(put(strike), MODEL, MARKET) == pytest.approx(expected, abs=1e-12 * strike)


def test_no_variance_gives_the_intrinsic_value():
    assert analytic.price(put(110, 0.0), MODEL, MARKET) == 10
    stuck = hf.ThreeHalves(v0=0, kappa=2, theta=0.1, sigma=1, rho=0)
    assert analytic.price(put(110), stuck, hf.Market(spot=100, rate=0)) == 10


def test_three_halves_meets_the_value_of_baldeaux_2012():
    model = hf.ThreeHalves(v0=1, kappa=2, theta=1.5, sigma=0.2, rho=-0.5)
    found = analytic.price(hf.Option(type="call", strike=1, maturity=1), model, hf.Market(spot=1, rate=0.05))
    assert found == pytest.approx(0.443059, abs=1e-6)


@pytest.mark.parametrize("rho", [-0.99, 0.0, 0.9])
@pytest.mark.parametrize(
    ("sigma", "maturity"), [(0.3, 0.5), (0.3, 10), (2, 0.02), (9, 0.02), (9, 0.5), (9, 10)]
)
def test_three_halves_transform_is_kummers_function(sigma, rho, maturity):
    v0, kappa, theta = 0.06, 22.84, 0.218
    w = 0.5 + 1j * np.array([0, 0.3, 1, 3, 8]) / math.sqrt(v0 * maturity)
    expected = []
    with mpmath.workdps(40):
        x = 2 * kappa * theta / (sigma**2 * v0 * mpmath.expm1(kappa * theta * maturity))
        for power in map(mpmath.mpc, w):
            middle = 0.5 + (kappa - power * rho * sigma) / sigma**2
            root = mpmath.sqrt(middle**2 + power * (1 - power) / sigma**2)
            a, c = root - middle, 1 + 2 * root
            kummer = mpmath.hyp1f1(a, c, -x, maxterms=10**6, maxprec=10**5)
            expected.append(complex(mpmath.gammaprod([c - a], [c]) * x**a * kummer))
    model = hf.ThreeHalves(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)
    np.testing.assert_allclose(
        np.exp(transforms.three_halves(w, model, maturity)), expected, rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(
    ("option", "model", "market", "name"),
    [
        (put(exercise="american"), MODEL, MARKET, "american exercise"),
        (put(barrier_type="up-and-out", barrier=120), MODEL, MARKET, "up-and-out"),
        (put(power=2), MODEL, MARKET, "power 2"),
        (put(), MODEL, hf.Market(spot=100, rate=0, dividends=[(0.5, 1)]), "cash dividends"),
        (put(), hf.GarchDiffusion(v0=0.1, kappa=1, theta=0.1, sigma=1, rho=0), MARKET, "GarchDiffusion"),
        (
            put(),
            hf.ThreeHalves(v0=0.1, kappa=hf.Piecewise([0.5], [1, 2]), theta=0.1, sigma=1, rho=0),
            MARKET,
            "piecewise",
        ),
    ],
)
def test_what_has_no_formula_is_refused_by_name(option, model, market, name):
    with pytest.raises(hf.UnsupportedError, match=name):
        analytic.price(option, model, market)


def test_dividends_outside_the_life_of_the_option_change_nothing():
    market = hf.Market(spot=100.0, rate=0.03, dividend_yield=0.01, dividends=[(0.0, 2), (1.5, 2)])
    assert analytic.price(put(), MODEL, market) == analytic.price(put(), MODEL, MARKET)

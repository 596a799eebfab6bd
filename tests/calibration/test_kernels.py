"""The Fourier kernel against the adaptive integral and QuantLib, and Black's formula against SciPy."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import hocfast as hf
from hocfast import analytic
from hocfast_kernels.fourier.black import black_deviations, black_values
from hocfast_kernels.fourier.chain import time_values

NO_JUMPS = (0.0, 0.0, 0.0)


def kernel(parameters, starts, maturity, log_strikes, tol=1e-9):
    firsts = np.array([0, len(log_strikes)])
    return time_values(np.array(parameters), np.array(starts), np.array([maturity]), firsts, log_strikes, tol)


def random_period(rng):
    kappa, theta, sigma = np.exp(rng.uniform(np.log([0.1, 0.01, 0.05]), np.log([30, 0.5, 4])))
    return [kappa, theta, sigma, rng.uniform(-0.95, 0.9)]


def by_adaptive_integral(model, maturity, log_strikes):
    market = hf.Market(spot=1.0, rate=0.0)
    options = [
        hf.Option(type="call" if k > 0 else "put", strike=math.exp(k), maturity=maturity) for k in log_strikes
    ]
    return np.array([analytic.price(option, model, market) for option in options]) * np.exp(-log_strikes / 2)


@pytest.mark.parametrize("periods", [1, 3])
def test_values_match_the_adaptive_integral(periods):
    rng = np.random.default_rng(periods)
    for _ in range(60):
        v0, maturity = np.exp(rng.uniform(np.log([0.005, 1 / 365]), np.log([1.0, 10.0])))
        starts = [0.0, *np.sort(rng.uniform(0, 1.3 * maturity, periods - 1))]
        table = np.array([random_period(rng) for _ in starts])
        terms = (hf.Piecewise(starts[1:], column) for column in table.T)
        model = hf.Heston(v0=v0, **dict(zip(("kappa", "theta", "sigma", "rho"), terms, strict=True)))
        log_strikes = math.sqrt(v0 * maturity) * np.array([-9.0, -2.0, 0.0, 0.7, 4.0])
        found, converged = kernel([v0, *NO_JUMPS, *table.ravel()], starts, maturity, log_strikes)
        assert converged
        assert found[0] == pytest.approx(by_adaptive_integral(model, maturity, log_strikes), abs=2e-9)


@pytest.mark.parametrize(
    ("kappa", "sigma", "rho"), [(0, 0, 0), (2, 0, -0.5), (0, 0.5, -0.5), (3, 0.3, -1), (3, 0.3, 1)]
)
def test_degenerate_parameters(kappa, sigma, rho):
    model, log_strikes = (
        hf.Heston(v0=0.09, kappa=kappa, theta=0.05, sigma=sigma, rho=rho),
        np.array([-0.3, 0.0, 0.2]),
    )
    found, _ = kernel([0.09, *NO_JUMPS, kappa, 0.05, sigma, rho], [0.0], 0.5, log_strikes)
    assert found[0] == pytest.approx(by_adaptive_integral(model, 0.5, log_strikes), abs=1e-8)


def test_an_integral_that_is_cut_short_says_so():
    assert not kernel([1e-5, *NO_JUMPS, 0.01, 1e-5, 10.0, -0.999], [0.0], 5.0, np.array([0.0]))[1]


@pytest.mark.parametrize("jumps", [(0.5, -0.2, 0.15), (8.0, 0.05, 0.01)])
def test_jumps_match_quantlib(jumps):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.BatesProcess(
        flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), 0.04, 2.0, 0.06, 0.6, -0.6, *jumps
    )
    log_strikes, expected = np.array([-0.5, -0.1, 0.0, 0.25]), []
    for k in log_strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if k > 0 else ql.Option.Put, math.exp(k))
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 146))
        option.setPricingEngine(ql.BatesEngine(ql.BatesModel(process), 1e-12, 100_000))
        expected.append(option.NPV() * math.exp(-k / 2))
    found, _ = kernel([0.04, *jumps, 2.0, 0.06, 0.6, -0.6], [0.0], 0.4, log_strikes)
    assert found[0] == pytest.approx(expected, abs=2e-9)


def test_the_gradient_matches_differences():
    rng = np.random.default_rng(7)
    starts, log_strikes = [0.0, 0.2, 0.7], np.array([-0.4, 0.0, 0.15])
    for maturity in (0.05, 0.5, 2.0):
        point = np.array([0.06, 0.7, -0.1, 0.2, *(x for _ in starts for x in random_period(rng))])
        found, _ = kernel(point, starts, maturity, log_strikes, 1e-13)
        for place, bump in enumerate(np.diag(1e-4 * np.abs(point))):
            up, down = (
                kernel(point + side * bump, starts, maturity, log_strikes, 1e-13)[0][0] for side in (1, -1)
            )
            assert found[1 + place] == pytest.approx((up - down) / (2 * bump[place]), rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("guess", [1e-4, 0.2, 8.0])
def test_blacks_formula_and_its_inverse(guess):
    s, z = (grid.ravel() for grid in np.meshgrid([0.002, 0.05, 0.4, 3.0], [-5.0, -1.0, 0.0, 0.3, 4.0]))
    k, x = s * z, np.abs(s * z)
    expected = np.exp(-x / 2) * norm.cdf(s / 2 - x / s) - np.exp(x / 2) * norm.cdf(-s / 2 - x / s)
    assert black_values(s, k) == pytest.approx(expected, rel=1e-9)
    deviations, vegas = black_deviations(expected, k, np.full(len(s), 1e-30), np.full(len(s), guess))
    assert deviations == pytest.approx(s, rel=1e-8)
    assert vegas == pytest.approx(np.exp(-x / 2) * norm.pdf(s / 2 - x / s), rel=1e-6)


def test_values_below_the_floor_keep_a_finite_rising_deviation():
    values = np.array([-1e-9, 0.0, 5e-9, 1e-8, 2e-8])
    deviations, _ = black_deviations(values, np.full(5, 0.5), np.full(5, 1e-8), np.full(5, 0.1))
    assert deviations[0] > 0
    assert (np.diff(deviations) > 0).all()

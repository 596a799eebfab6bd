"""The Greeks and their estimates, against values from outside the engine."""

import math

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import hocfast as hf
from tests.engine.cases import DATA, MARKET, MODEL, but, deviation, option, random_barrier, random_european
from tests.engine.formulas import by_reflection

GREEKS = ("delta", "gamma", "vega", "theta_per_year")
ERRORS = ("delta_error", "gamma_error", "vega_error", "theta_error")
GREEK_TOL = 5e-3

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning", "ignore::hocfast.BookWarning")


def at_the_money_sizes(spot, maturity, spread, digital):
    root = math.sqrt(2 * math.pi)
    sizes = (
        1 + 0 * spot,
        1 / (spot * root * spread),
        spot * maturity**0.5 / root,
        spot * spread / (2 * root * maturity),
    )
    return np.array(sizes) / np.where(digital, spot * spread, 1.0)


def by_differences(price, contract, model, market, share=0.01):
    """Fourth-order differences, on steps that are a `share` of each scale."""

    def stencils(moved, step):
        a, b, c, d, e = (price(*moved(k * step)) for k in range(-2, 3))
        return (a - 8 * b + 8 * d - e) / (12 * step), (16 * (b + d) - a - e - 30 * c) / (12 * step**2)

    spread = math.sqrt(min(model.v0 * contract.maturity, 1.0))
    delta, gamma = stencils(
        lambda h: (contract, model, but(market, spot=market.spot + h)), share * 100 * spread
    )
    vega, _ = stencils(
        lambda h: (contract, but(model, v0=(model.v0**0.5 + h) ** 2), market), share * model.v0**0.5
    )
    ageing, _ = stencils(
        lambda h: (but(contract, maturity=contract.maturity + h), model, market), share * contract.maturity
    )
    return np.array([delta, gamma, vega, -ageing])


def black_scholes_american(contract, model, market):
    """Time is rescaled to one year, since QuantLib counts in whole days."""
    today, years = ql.Date(1, 1, 2027), contract.maturity
    ql.Settings.instance().evaluationDate = today
    rates = (
        ql.FlatForward(today, rate * years, ql.Actual365Fixed())
        for rate in (market.dividend_yield, market.rate)
    )
    volatility = ql.BlackConstantVol(
        today, ql.NullCalendar(), math.sqrt(model.v0 * years), ql.Actual365Fixed()
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot)),
        *map(ql.YieldTermStructureHandle, rates),
        ql.BlackVolTermStructureHandle(volatility),
    )
    payoff = ql.PlainVanillaPayoff(
        ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike
    )
    instrument = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    instrument.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return instrument.NPV()


def constant(variance):
    return hf.Heston(v0=variance, kappa=0.0, theta=variance, sigma=0.0, rho=0.0)


def draw_digital(rng):
    european, model, market = random_european(rng)
    return but(european, payoff="digital"), model, market


def draw_barrier(rng):
    contract, model, market = random_barrier(rng, ("up-and-out", "down-and-out"))
    return but(contract, rebate=0.0), but(model, rho=0.0), but(market, dividend_yield=market.rate)


def draw_american(rng):
    european, model, market = random_european(rng)
    market = but(market, rate=rng.uniform(0.005, 0.1))
    strike = 100 * math.exp(rng.uniform(-2, 2) * math.sqrt(model.v0 * european.maturity))
    return but(european, exercise="american", strike=strike), constant(model.v0), market


FAMILIES = {
    "european": (random_european, hf.analytic.price, 0.01),
    "digital": (draw_digital, hf.analytic.price, 0.01),
    "barrier": (draw_barrier, by_reflection, 0.01),
    "american": (draw_american, black_scholes_american, 0.002),
}


def judge(name, default, refined, truth, doubt, sizes):
    """`default` and `refined` are results by row. The other arrays are [row, Greek]; NaN is no truth."""
    sizes = np.fmax(sizes, np.abs(truth))
    misses = (
        np.nan_to_num(np.abs(found.select(GREEKS).to_numpy() - truth) - doubt) for found in (default, refined)
    )
    covered = (next(misses) <= default.select(ERRORS).to_numpy()).mean(axis=0)
    error, ok = (next(misses) / sizes).max(axis=1) / GREEK_TOL, (refined["status"] == "ok").to_numpy()
    print(
        f"\n{name}: {len(ok)} cases, {np.mean(ok & (error <= 1)):.1%} ok and within greek_tol, worst ok "
        f"{error[ok].max():.2f} x greek_tol; default estimates cover {', '.join(f'{c:.1%}' for c in covered)}"
    )
    assert np.mean(ok & (error <= 1)) >= 0.95
    assert error[ok].max() <= 3
    assert covered.min() >= 0.95


@pytest.mark.parametrize("family", FAMILIES)
def test_random_greeks(family, request):
    (draw, price, share), rng = FAMILIES[family], np.random.default_rng(2027)
    cases = [draw(rng) for _ in range(300 if request.config.getoption("--full-sweeps") else 24)]
    default, refined = (
        pl.DataFrame([hf.price(*terms, extras=ERRORS, greek_tol=tol) for terms in cases])
        for tol in (None, GREEK_TOL)
    )
    truth = np.array([by_differences(price, *terms, share) for terms in cases])
    sizes = np.array(
        [
            at_the_money_sizes(
                100.0, c.maturity, deviation(but(m, kappa=m.kappa + 1e-9), c.maturity), c.payoff == "digital"
            )
            for c, m, _ in cases
        ]
    )
    # The differences themselves are good to about this.
    judge(family, default, refined, truth, 2e-5 * np.maximum(sizes, np.abs(truth)), sizes)


def test_reference_greeks(request):
    rows = pl.read_csv(DATA / "greeks.csv", infer_schema=False)
    # This row's spot is 0.04% from the boundary, and its gamma was differenced across it. The next test has that kind.
    rows = rows.with_columns(ref_gamma=pl.when(pl.col("id") != "bs_amer_nearboundary-226").then("ref_gamma"))
    book = rows.drop("^ref.*$", "^unc.*$", "source")
    default, refined = (hf.revalue(book, extras=ERRORS, greek_tol=tol) for tol in (None, GREEK_TOL))
    truth, doubt = (rows.select(pl.col(f"^{prefix}_.*$").cast(float)).to_numpy() for prefix in ("ref", "unc"))
    spot, maturity, v0 = (rows[name].cast(float).to_numpy() for name in ("spot", "maturity", "v0"))
    theta, kappa = (rows[name].cast(float, strict=False).to_numpy() for name in ("theta", "kappa"))
    mean = theta + (v0 - theta) * -np.expm1(-kappa * maturity) / (kappa * maturity)
    spread = np.sqrt(np.where(np.isnan(mean), v0, mean) * maturity)
    sizes = at_the_money_sizes(
        spot, maturity, spread, (rows["payoff"] == "digital").fill_null(False).to_numpy()
    ).T
    judge("references", default, refined, truth, doubt, sizes)


@pytest.mark.parametrize("spot", [32.95, 33.0, 33.2])
def test_next_to_the_boundary_the_gamma_is_what_the_equation_says(spot, solver):
    """Theta and the excess over the payoff vanish there, which leaves v S² gamma / 2 = r K."""
    put, market = option(strike=40.0, exercise="american"), hf.Market(spot=spot, rate=0.06)
    value = hf.price(put, constant(0.04), market, solver=solver)
    assert value.price > 40 - spot and value.vega > 0 > value.theta_per_year and value.delta > -1
    assert value.gamma == pytest.approx(2 * 0.06 * 40 / (0.04 * spot**2), rel=0.03)


def test_d_results_next_to_the_boundary_are_alike_alone_and_in_a_book():
    put, model, spots = (
        option(strike=40.0, exercise="american"),
        constant(0.04),
        [33.0, 33.1, 33.2, 33.3, 36.0],
    )
    terms = {"type": "put", "strike": 40, "maturity": 1, "exercise": "american", "rate": 0.06}
    terms |= {"v0": 0.04, "kappa": 0, "theta": 0.04, "sigma": 0, "rho": 0}
    together = hf.revalue(pl.DataFrame([terms | {"spot": spot} for spot in spots]), extras=["d_rate"])[
        "d_rate"
    ]
    for spot, in_book in zip(spots, together, strict=True):
        up, down = (
            black_scholes_american(put, model, hf.Market(spot=spot, rate=0.06 + h)) for h in (1e-5, -1e-5)
        )
        alone = hf.price(put, model, hf.Market(spot=spot, rate=0.06), extras=["d_rate"]).d_rate
        assert [alone, in_book] == pytest.approx([(up - down) / 2e-5] * 2, rel=0.05, abs=0.02)


def test_an_americans_theta_is_never_positive_under_constant_terms():
    spots = np.linspace(70, 100, 3001)
    for variances in ((MODEL.v0, MODEL.v0), (0.03, 0.06)):
        surface = hf.solve(
            option(exercise="american"), MODEL, MARKET, spot_range=(70, 100), variance_range=variances
        )
        theta = surface.theta_per_year(spots)
        assert theta.max() == 0 and np.all(theta[surface.price(spots) > 100.01 - spots] < 0)


def test_a_greek_that_misses_its_tolerance_makes_the_row_inexact():
    grid = hf.Grid(spot_nodes=40, variance_nodes=12)
    with pytest.warns(hf.ToleranceWarning, match="greek_tol"):
        value = hf.price(option(), MODEL, MARKET, grid=grid, tol=1e-3, greek_tol=1e-5, extras=["gamma_error"])
    assert value.status == "inexact" and value.gamma_error > 1e-5 * value.gamma

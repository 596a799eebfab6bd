"""The Greeks and their estimates, against values from outside the engine."""

import math

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import hocfast as hf
from hocfast import limits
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


def judge(default, refined, truth, doubt, sizes):
    """`default` and `refined` are results by row. The other arrays are [row, Greek]; NaN is no truth."""
    sizes = np.fmax(sizes, np.abs(truth))
    misses = (
        np.where(np.isnan(truth), 0.0, np.abs(found.select(GREEKS).to_numpy() - truth) - doubt)
        for found in (default, refined)
    )
    covered = (next(misses) <= default.select(ERRORS).to_numpy()).mean(axis=0)
    error, ok = (next(misses) / sizes).max(axis=1) / GREEK_TOL, (refined["status"] == "ok").to_numpy()
    assert not np.isnan(default.select(GREEKS).to_numpy()).any() and error[ok].max() <= 3
    return np.mean(ok & (error <= 1)), error[ok].max(), covered.min()


def summary(name, count, within, worst, covered):
    return {
        "Contracts": name,
        "Cases": count,
        "`ok` and within `greek_tol=5e-3`": f"{within:.1%}",
        "Worst `ok` error / `greek_tol`": f"{worst:.2f}",
        "Least share of a Greek within its default estimate": f"{covered:.1%}",
    }


@pytest.mark.parametrize("family", FAMILIES)
def test_random_greeks(family, seed, full_sweeps, report):
    (draw, price, share), rng = FAMILIES[family], np.random.default_rng([2027, seed])
    cases = [draw(rng) for _ in range(300 if full_sweeps else 24)]
    default, refined = (
        pl.DataFrame([hf.price(*terms, extras=ERRORS, greek_tol=tol) for terms in cases])
        for tol in (None, GREEK_TOL)
    )
    truth = np.array([by_differences(price, *terms, share) for terms in cases])
    assert np.isfinite(truth).all()
    sizes = np.array(
        [
            at_the_money_sizes(
                100.0, c.maturity, deviation(but(m, kappa=m.kappa + 1e-9), c.maturity), c.payoff == "digital"
            )
            for c, m, _ in cases
        ]
    )
    # The differences themselves are good to about this.
    within, worst, covered = judge(default, refined, truth, 2e-5 * np.maximum(sizes, np.abs(truth)), sizes)
    if full_sweeps:
        report("Greeks", summary(family, len(cases), within, worst, covered))
    assert within >= 0.95 and covered >= 0.95


def test_reference_greeks(full_sweeps, report):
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
    within, worst, covered = judge(default, refined, truth, doubt, sizes)
    if full_sweeps:
        report("Greeks", summary("hard cases of all kinds", len(rows), within, worst, covered))
    assert within >= 0.95 and covered >= 0.95


@pytest.mark.parametrize("type", ["put", "call"])
def test_the_estimates_cover_both_sides_of_the_exercise_boundary(type, seed, full_sweeps, report):
    rng, covered = np.random.default_rng([2028, seed]), []
    for _ in range(150 if full_sweeps else 12):
        terms, is_held = beside_the_boundary(rng, type)
        value, payoff_greeks = (
            hf.price(*terms, extras=ERRORS),
            (1.0 if type == "call" else -1.0, 0.0, 0.0, 0.0),
        )
        truth = by_differences(black_scholes_american, *terms, 2e-4) if is_held else np.array(payoff_greeks)
        found, estimates = (np.array([getattr(value, name) for name in names]) for names in (GREEKS, ERRORS))
        covered.append(np.abs(found - truth) <= estimates + 1e-3 * np.abs(truth))
    if full_sweeps:
        report(
            "Greeks beside the boundary",
            {"Type": type, "Cases": len(covered), **dict(zip(GREEKS, np.mean(covered, axis=0), strict=True))},
        )
    assert np.mean(covered, axis=0).min() >= 0.98


def beside_the_boundary(rng, type):
    """Terms whose spot is 0.2% to 10% of a deviation from QuantLib's boundary, and whether the holder waits."""
    earned, side = rng.uniform(0.02, 0.08), 1 if type == "call" else -1
    rates = (earned, earned * rng.uniform(0, 0.8))[::-side]
    model, maturity = constant(rng.uniform(0.1, 0.5) ** 2), math.exp(rng.uniform(math.log(0.02), math.log(2)))
    market, spread = (
        hf.Market(spot=100.0, rate=rates[0], dividend_yield=rates[1]),
        math.sqrt(model.v0 * maturity),
    )

    def terms_at(depth):
        return option(type, 100 * math.exp(-side * depth), maturity, exercise="american"), model, market

    held, exercised = 0.0, 6 * spread
    for _ in range(22):
        terms = terms_at(middle := (held + exercised) / 2)
        waits = black_scholes_american(*terms) > abs(terms[0].strike - 100) + 1e-9
        held, exercised = (middle, exercised) if waits else (held, middle)
    is_held, distance = rng.random() < 0.7, spread * math.exp(rng.uniform(math.log(0.002), math.log(0.1)))
    return terms_at(held - distance if is_held else held + distance), is_held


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


def test_a_barely_held_call_has_its_gamma():
    """Its price is 1.7e-4 above the payoff, and coarse grids read it as exercised."""
    call = option("call", 96.37, 13 / 365, exercise="american")
    terms = call, constant(0.012769), hf.Market(spot=100.0, rate=0.0141, dividend_yield=0.0503)
    value, (delta, gamma, _, _) = (
        hf.price(*terms, greek_tol=GREEK_TOL),
        by_differences(black_scholes_american, *terms, 0.002),
    )
    assert value.status == "ok" and (delta, gamma) == pytest.approx((0.9956, 0.0599), abs=1e-4)
    assert (value.delta, value.gamma) == pytest.approx((delta, gamma), abs=5e-4)


def test_a_put_well_within_the_exercise_region_needs_little_work(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 1e8)
    model = hf.Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.39, rho=-0.64)
    value = hf.price(option("put", 127.7, 1.5, exercise="american"), model, hf.Market(spot=100.0, rate=0.06))
    assert (value.status, value.price, value.delta) == ("ok", pytest.approx(27.7), pytest.approx(-1))


def test_a_nan_of_our_own_fails_the_judge():
    def results(gamma):
        return pl.DataFrame([dict.fromkeys(GREEKS + ERRORS, 1.0) | {"gamma": gamma, "status": "ok"}])

    truth, doubt, sizes = np.ones((1, 4)), np.zeros((1, 4)), np.ones((1, 4))
    judge(results(1.0), results(1.0), truth, doubt, sizes)
    for default, refined in ((math.nan, 1.0), (1.0, math.nan)):
        with pytest.raises(AssertionError):
            judge(results(default), results(refined), truth, doubt, sizes)


def test_a_greek_that_misses_its_tolerance_makes_the_row_inexact():
    grid = hf.Grid(spot_nodes=40, variance_nodes=12)
    with pytest.warns(hf.ToleranceWarning, match="greek_tol"):
        value = hf.price(option(), MODEL, MARKET, grid=grid, tol=1e-3, greek_tol=1e-5, extras=["gamma_error"])
    assert value.status == "inexact" and value.gamma_error > 1e-5 * value.gamma

"""Curves, dividends, piecewise parameters and rebates against QuantLib."""

import functools
import math

import pytest
import QuantLib as ql

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option, reference_rows, terms_of

TODAY, DAYS = ql.Date(1, 1, 2030), ql.Actual365Fixed()
RATES = hf.ZeroCurve([73 / 365, 219 / 365, 2.0], [0.01, 0.045, 0.06])
YIELDS = hf.ZeroCurve([146 / 365, 2.0], [0.03, 0.005])
CURVED = hf.Market(spot=100.0, rate=RATES, dividend_yield=YIELDS)
PAYING = but(MARKET, dividends=[(73 / 365, 2.0), (292 / 365, 3.0)])
CALM = hf.Heston(v0=0.04, kappa=3.0, theta=0.05, sigma=0.25, rho=-0.5)
CONSTANT = hf.Heston(v0=0.0625, kappa=1.0, theta=0.0625, sigma=0.0, rho=0.0)


@pytest.fixture(autouse=True)
def _today():
    ql.Settings.instance().evaluationDate = TODAY


def date(time):
    return TODAY + round(time * 365)


def curve(rate):
    if not isinstance(rate, hf.ZeroCurve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))
    discounts = [math.exp(-zero * time) for time, zero in zip(rate.times, rate.rates, strict=True)]
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve([TODAY, *map(date, rate.times)], [1.0, *discounts], DAYS)
    )


def payoff_and_exercise(contract):
    payoff = ql.PlainVanillaPayoff(
        ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike
    )
    expiry = date(contract.maturity)
    if contract.exercise == "bermudan":
        return payoff, ql.BermudanExercise([*map(date, contract.exercise_times), expiry])
    return payoff, ql.AmericanExercise(
        TODAY, expiry
    ) if contract.exercise == "american" else ql.EuropeanExercise(expiry)


def value(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def heston(model, market):
    rates = curve(market.rate), curve(market.dividend_yield), ql.makeQuoteHandle(market.spot)
    return ql.HestonModel(
        ql.HestonProcess(*rates, model.v0, model.kappa, model.theta, model.sigma, model.rho)
    )


@functools.cache
def on_grid(contract, model, market, steps, spots, variances):
    dividends = ql.DividendVector(
        [date(time) for time, _ in market.dividends], [cash for _, cash in market.dividends]
    )
    engine = ql.FdHestonVanillaEngine(heston(model, market), dividends, steps, spots, variances)
    return value(ql.VanillaOption(*payoff_and_exercise(contract)), engine)


def refined(contract, model, market):
    """The error is of second order in space, and with continuous exercise of first order in time."""
    coarse, fine, slower = (
        on_grid(contract, model, market, *grid) for grid in ((100, 150, 25), (100, 300, 50), (200, 150, 25))
    )
    return fine + (fine - coarse) / 3 + (slower - coarse) * (2 if contract.exercise == "american" else 4 / 3)


@pytest.mark.parametrize("type", ["call", "put"])
def test_curves_against_the_analytic_engine(type, solver):
    exact = value(
        ql.VanillaOption(*payoff_and_exercise(option(type))), ql.AnalyticHestonEngine(heston(MODEL, CURVED))
    )
    assert hf.price(option(type), MODEL, CURVED, solver=solver).price == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("strike", [80, 100, 125])
def test_piecewise_parameters_against_the_analytic_engine(strike, solver):
    times = [0.2, 0.6]
    levels = {
        "theta": [0.02, 0.09, 0.05],
        "kappa": [3, 1, 2],
        "sigma": [0.3, 0.8, 0.5],
        "rho": [-0.2, -0.8, 0.1],
    }
    parameters = [ql.PiecewiseConstantParameter(times, ql.NoConstraint()) for _ in levels]
    for parameter, values in zip(parameters, levels.values(), strict=True):
        for number, level in enumerate(values):
            parameter.setParam(number, level)
    peer = ql.PiecewiseTimeDependentHestonModel(
        curve(RATES), curve(YIELDS), ql.makeQuoteHandle(100.0), 0.04, *parameters, ql.TimeGrid([*times, 1.0])
    )
    exact = value(
        ql.VanillaOption(*payoff_and_exercise(option(strike=strike))), ql.AnalyticPTDHestonEngine(peer)
    )
    model = hf.Heston(v0=0.04, **{name: hf.Piecewise(times, values) for name, values in levels.items()})
    found = hf.price(option(strike=strike), model, CURVED, solver=solver)
    assert found.price == pytest.approx(exact, abs=1e-5 * strike)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (option("call"), PAYING),
        (option(exercise="american"), PAYING),
        (option("call", exercise="american"), PAYING),
        (option(exercise="american"), CURVED),
        (option(exercise="bermudan", exercise_times=[73 / 365, 219 / 365]), PAYING),
    ],
    ids=["european", "american put", "american call", "american on curves", "bermudan"],
)
def test_dividends_and_curves_against_refined_grids(contract, market, solver):
    found = hf.price(contract, CALM, market, tol=1e-5, solver=solver)
    assert found.price == pytest.approx(refined(contract, CALM, market), abs=2e-3)


def test_the_published_american_with_a_dividend_is_a_coarse_grids_result(solver):
    (row,) = (row for row in reference_rows("published") if row["id"] == "ql_american_div")
    terms = terms_of(row)
    assert on_grid(*terms, 50, 100, 50) == pytest.approx(float(row["reference"]), abs=1e-4)
    assert hf.price(*terms, tol=2e-5, solver=solver).price == pytest.approx(refined(*terms), abs=3e-3)


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("strike", [75, 100, 130])
@pytest.mark.parametrize("kind", ["UpOut", "UpIn", "DownOut", "DownIn"])
def test_rebates_against_the_black_scholes_barrier_formulas(kind, strike, type, solver):
    level, name = (120, f"up-and-{kind[2:]}") if kind.startswith("Up") else (85, f"down-and-{kind[4:]}")
    contract = option(type, strike, barrier_type=name, barrier=level, rebate=3)
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25, DAYS))
    process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(100.0), curve(0.01), curve(0.04), volatility)
    peer = ql.BarrierOption(getattr(ql.Barrier, kind), level, 3, *payoff_and_exercise(contract))
    exact = value(peer, ql.AnalyticBarrierEngine(process))
    assert hf.price(contract, CONSTANT, MARKET, solver=solver).price == pytest.approx(
        exact, abs=1e-5 * strike
    )

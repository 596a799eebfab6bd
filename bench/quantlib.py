"""QuantLib's Heston engines, behind the same call as the other contenders."""

import functools

import QuantLib as ql

import hocfast as hf

DEFAULT_NODES = 144
_TODAY = ql.Date(24, 1, 2011)
_BARRIERS = {"up-and-out": ql.Barrier.UpOut, "down-and-out": ql.Barrier.DownOut}


def price(
    option: hf.Option,
    model: hf.Heston,
    market: hf.Market,
    *,
    lines: int,
    width: int,
    steps: int,
    scheme: str = "Hundsdorfer",
    damping: int = 0,
) -> float:
    """A vanilla or a knock-out by finite differences. `scheme` names a method of `FdmSchemeDesc`."""
    arguments = (_model(model, market), steps, lines, width, damping, getattr(ql.FdmSchemeDesc, scheme)())
    terms = _terms(option.type, option.strike, option.maturity, option.exercise)
    if market.dividends:
        dates = [_TODAY + round(time * 365) for time, _ in market.dividends if time <= option.maturity]
        dividends = ql.DividendVector(dates, [cash for _, cash in market.dividends[: len(dates)]])
        arguments = (arguments[0], dividends, *arguments[1:])
    if option.barrier_type is None:
        instrument, engine = ql.VanillaOption(*terms), ql.FdHestonVanillaEngine(*arguments)
    else:
        instrument = ql.BarrierOption(_BARRIERS[option.barrier_type], option.barrier, 0.0, *terms)
        engine = ql.FdHestonBarrierEngine(*arguments)
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def fourier_prices(
    rows: list[tuple[str, float, float]], model: hf.Heston, market: hf.Market, nodes: int = DEFAULT_NODES
) -> list[float]:
    """Europeans given as (type, strike, maturity), on one `AnalyticHestonEngine` with Gauss-Laguerre `nodes`."""
    engine, prices = _fourier_engine(model, market, nodes), []
    for row in rows:
        instrument = ql.VanillaOption(*_terms(*row, "european"))
        instrument.setPricingEngine(engine)
        prices.append(instrument.NPV())
    return prices


@functools.cache
def _fourier_engine(model: hf.Heston, market: hf.Market, nodes: int) -> ql.AnalyticHestonEngine:
    """Built once: finding its nodes takes ten times as long as an integral. It keeps no price."""
    return ql.AnalyticHestonEngine(_model(model, market), nodes)


def _terms(kind: str, strike: float, maturity: float, exercise: str) -> tuple[ql.Payoff, ql.Exercise]:
    """QuantLib counts in whole days, as every maturity of the benchmarks does."""
    expiry = _TODAY + round(maturity * 365)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    return payoff, ql.AmericanExercise(_TODAY, expiry) if exercise == "american" else ql.EuropeanExercise(
        expiry
    )


@functools.cache
def _model(model: hf.Heston, market: hf.Market) -> ql.HestonModel:
    """Built once, as the other contenders' model and market are."""
    ql.Settings.instance().evaluationDate = _TODAY
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, ql.Actual365Fixed()))
        for rate in (market.rate, market.dividend_yield)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    return ql.HestonModel(
        ql.HestonProcess(*curves, spot, model.v0, model.kappa, model.theta, model.sigma, model.rho)
    )

"""A wide range of work, as a script beside `examples/`. It prints what Numba compiled, and a price for each case."""

import dataclasses
import itertools
import json
import warnings

import numpy as np
from numba.core import event

import hocfast as hf
from hocfast.engine import pardiso
from hocfast.settings import EXTRAS, SCHEMES

TODAY = "2027-01-15"
TERMS = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma": 0.4, "rho": -0.6}
HESTON, FLAT = hf.Heston(**TERMS), hf.Market(spot=100.0, rate=0.03)
MODELS = {
    "heston": HESTON,
    "piecewise": hf.Heston(**TERMS | {"theta": hf.Piecewise(times=[0.2], values=[0.09, 0.05])}),
    "garch": hf.GarchDiffusion(**TERMS),
    "three halves": hf.ThreeHalves(**TERMS | {"kappa": 20.0, "sigma": 4.0}),
    "bates": hf.Bates(**TERMS, jump_intensity=0.8, jump_mean=-0.12, jump_vol=0.15),
    "lsv": hf.LocalStochastic(base=HESTON, leverage=hf.Leverage([], [70, 100, 140], [[1.4, 1.0, 0.8]])),
}
MARKETS = {
    "flat": FLAT,
    "paying": hf.Market(
        spot=100.0, rate=hf.ZeroCurve(times=[0.2, 2.0], rates=[0.03, 0.04]), dividends=[(0.3, 1.5)]
    ),
}
PUT = hf.Option(type="put", strike=100.0, maturity=0.5)
OUT, IN = {"barrier_type": "down-and-out", "barrier": 80.0}, {"barrier_type": "down-and-in", "barrier": 80.0}
AMERICAN, MONTHLY = {"exercise": "american"}, {"monitoring_times": "monthly"}
CHANGES = {
    "put": {},
    "call": {"type": "call"},
    "american": AMERICAN,
    "american call": AMERICAN | {"type": "call"},
    "bermudan": {"exercise": "bermudan", "exercise_times": [0.1, 0.25]},
    "digital": {"payoff": "digital", "cash": 10.0},
    "power": {"power": 2},
    "knock-out": OUT | {"rebate": 1.0},
    "knock-in": IN,
    "double knock-in": IN | {"barrier_type": "double-knock-in", "barrier_upper": 130.0},
    "american knock-out": OUT | AMERICAN,
    "american knock-in": IN | AMERICAN,
    "monthly knock-out": OUT | MONTHLY,
    "monthly american knock-in": IN | AMERICAN | MONTHLY,
}
CONTRACTS = {name: dataclasses.replace(PUT, **changes) for name, changes in CHANGES.items()} | {
    "one-touch": hf.Option(payoff="one-touch", maturity=0.5, barrier=85.0),
    "monthly no-touch": hf.Option(payoff="no-touch", maturity=0.5, barrier=85.0, **MONTHLY),
    "autocallable": hf.Autocallable(
        notional=100.0,
        initial_level=100.0,
        observation_times=[0.5, 1.0],
        autocall_level=100.0,
        coupon_level=75.0,
        coupon=4.0,
        knock_in_level=65.0,
        memory=True,
    ),
}


def prices():
    cases = itertools.product(CONTRACTS, MODELS, MARKETS)
    return {
        f"{contract}, {model}, {market}": hf.price(
            CONTRACTS[contract], MODELS[model], MARKETS[market], tol=1e-3
        ).price
        for contract, model, market in cases
    }


def use_every_setting():
    for contract in CONTRACTS.values():
        hf.price(contract, MODELS["bates"], FLAT, tol=1e-3, extras=EXTRAS)
    for scheme, solver in itertools.product(SCHEMES, ("band", "pardiso")[: 1 + pardiso.is_available()]):
        hf.price(PUT, HESTON, FLAT, tol=1e-3, scheme=scheme, solver=solver)
    hf.price(PUT, HESTON, FLAT, greek_tol=1e-2)
    hf.price(PUT, HESTON, FLAT, grid=hf.Grid(spot_nodes=2600, variance_nodes=16, time_steps=4))  # in parallel
    for name in ("put", "american", "knock-in", "autocallable"):
        hf.solve(CONTRACTS[name], HESTON, FLAT, tol=1e-3).gamma(np.linspace(90, 110, 5))
    for contract, model in itertools.product(CONTRACTS.values(), (HESTON, MODELS["bates"], MODELS["lsv"])):
        pricer = hf.prepare(contract, model, MARKETS["paying"], tol=1e-3)
        hf.evaluate(pricer.table, pricer.inputs)
        surface = hf.solve(contract, model, FLAT, tol=1e-2, spot_range=(70, 120), times=[0.25, 0.5]).at(0.5)
        hf.surface_price(surface.table, 100.0, 0.04), surface.gamma()
    hf.exercise_boundary(CONTRACTS["american"], HESTON, FLAT, times=[0.0])
    hf.matrices(PUT, HESTON, FLAT, grid=hf.Grid(spot_nodes=32, variance_nodes=12))
    for name in ("heston", "bates", "three halves"):
        hf.analytic.price(PUT, MODELS[name], FLAT)
    world = {"spot": 100.0, "rate": 0.03, "dividend_yield": 0.0, **TERMS}
    for exercise in ("european", "american"):
        hf.price_vanillas(
            type="put", strike=np.linspace(80, 120, 30), maturity=0.5, exercise=exercise, **world
        )


def value_books():
    for book in ("examples/book.csv", "examples/structured.csv"):
        hf.revalue(book, valuation_date=TODAY, tol=1e-3, extras=["implied_vol", "d_rho"], threads=2)
        hf.scenarios(book, valuation_date=TODAY, tol=1e-3, shocks="examples/shocks.csv")
    hf.scenarios("examples/book.csv", ladder={"spot": "-10%:10%:5", "vol": [0, 0.05]})
    hf.risk("examples/hedged.csv", market="examples/market.toml", valuation_date=TODAY)


def fit():
    hf.calibrate("examples/quotes.csv", market="examples/carry.toml")
    quotes = {
        "maturity": [0.5] * 5 + [1.0] * 5,
        "strike": [80.0, 90.0, 100.0, 110.0, 120.0] * 2,
        "implied_vol": [0.26, 0.23, 0.2, 0.185, 0.18, 0.245, 0.222, 0.203, 0.19, 0.183],
    }
    for model in ("heston", "garch_diffusion", "three_halves", "bates", "lsv"):
        hf.calibrate(quotes, model, fix={"spot": 100.0, "rate": 0.0})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with event.install_recorder("numba:compile") as recorder:
        priced = prices()
        use_every_setting()
        value_books()
        fit()
    starts = [seen.data for _, seen in recorder.buffer if seen.is_start]
    compiled = [f"{start['dispatcher'].__name__}{start['args']}" for start in starts]
    print(json.dumps({"compiled": compiled, "prices": priced}))

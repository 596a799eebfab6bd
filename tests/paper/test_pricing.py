"""The paper's schemes behind `scheme=`."""

import dataclasses
import math

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from hocfast import analytic

SCHEMES = ["v1", "v2", "v3", "v4", "sd"]
PAPER = hf.Heston(v0=0.1, kappa=1.1, theta=0.15, sigma=0.1, rho=-0.4)
MODELS = [
    PAPER,
    hf.GarchDiffusion(v0=0.1, kappa=1.1, theta=0.15, sigma=0.5, rho=-0.8),
    hf.ThreeHalves(v0=0.1, kappa=8.0, theta=0.15, sigma=1.5, rho=-0.4),
]
MARKET = hf.Market(spot=100.0, rate=math.log(1.05), dividend_yield=0.02)
PUT = hf.Option(type="put", strike=100.0, maturity=0.25)


def book(**columns):
    common = dataclasses.asdict(PAPER) | {"type": "put", "strike": 100.0, "maturity": 0.25, "spot": 100.0}
    common |= {"rate": MARKET.rate, "dividend_yield": MARKET.dividend_yield}
    return pl.DataFrame(common | columns)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("rho", "kind", "strike"), [(0, "put", 85), (-0.4, "put", 100), (-0.1, "call", 125)])
def test_the_papers_parameters_price_to_the_default_tolerance(solver, scheme, rho, kind, strike):
    option, model = dataclasses.replace(PUT, type=kind, strike=strike), dataclasses.replace(PAPER, rho=rho)
    value = hf.price(option, model, MARKET, scheme=scheme, solver=solver)
    assert value.status == "ok"
    assert value.price == pytest.approx(analytic.price(option, model, MARKET), abs=1e-5 * strike)


@pytest.mark.parametrize("seed", range(24))
def test_version_3_prices_moderate_parameters(solver, seed):
    rng = np.random.default_rng(seed)
    low, high = np.log([0.03, 0.5, 0.5, 0.05, 0.05]), np.log([0.25, 2.0, 5.0, 0.4, 2.0])
    theta, start, kappa, sigma, maturity = np.exp(rng.uniform(low, high))
    terms = {"v0": start * theta, "theta": theta, "rho": rng.uniform(-0.8, 0.3)}
    model = hf.Heston(kappa=kappa, sigma=sigma, **terms)
    if seed % 2:
        model = hf.ThreeHalves(kappa=kappa / theta, sigma=sigma / theta, **terms)
    strike = 100 * math.exp(rng.uniform(-1.5, 1.5) * math.sqrt(theta * maturity))
    option = hf.Option(type="put", strike=strike, maturity=maturity)
    found = hf.price(option, model, MARKET, scheme="v3", solver=solver).price
    assert found == pytest.approx(analytic.price(option, model, MARKET), abs=1e-5 * strike)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american"},
        {"exercise": "american", "type": "call", "dividends": [(0.1, 3.0)]},
        {"exercise": "bermudan", "exercise_times": [0.1, 0.2]},
        {"barrier_type": "up-and-out", "barrier": 112.0, "rebate": 1.0},
        {"barrier_type": "down-and-in", "barrier": 90.0, "type": "call"},
        {"barrier_type": "double-knock-out", "barrier": 75.0, "barrier_upper": 120.0},
        {"payoff": "digital", "cash": 100.0},
        {"power": 2, "type": "call"},
        {"dividends": [(0.1, 3.0)]},
    ],
    ids=lambda terms: "-".join(map(str, terms.values())),
)
def test_every_contract_agrees_with_compact6(solver, model, terms):
    market = dataclasses.replace(MARKET, dividends=terms.get("dividends", ()))
    option = dataclasses.replace(PUT, **{name: term for name, term in terms.items() if name != "dividends"})
    expected = hf.price(option, model, market, tol=1e-5).price
    for scheme in SCHEMES:
        found = hf.price(option, model, market, scheme=scheme, solver=solver, tol=2e-4).price
        assert found == pytest.approx(expected, abs=2e-4 * 100**option.power), scheme


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_surface_and_a_book_take_the_scheme(solver, scheme):
    spots, variances = np.array([80.0, 100.0, 130.0]), np.array([0.2, 0.1, 0.06])
    expected = [
        analytic.price(PUT, dataclasses.replace(PAPER, v0=v0), dataclasses.replace(MARKET, spot=spot))
        for spot, v0 in zip(spots, variances, strict=True)
    ]
    chosen = {"scheme": scheme, "solver": solver, "tol": 1e-4}
    surface = hf.solve(PUT, PAPER, MARKET, spot_range=(80, 130), variance_range=(0.06, 0.2), **chosen)
    assert surface.price(spots, variances) == pytest.approx(expected, abs=1e-2)
    results = hf.revalue(book(spot=spots, v0=variances), **chosen)
    assert results["status"].to_list() == ["ok"] * 3
    assert results["price"].to_list() == pytest.approx(expected, abs=1e-2)


def test_curves_piecewise_parameters_and_greeks(solver):
    model = dataclasses.replace(
        PAPER, sigma=hf.Piecewise([0.1], [0.15, 0.1]), rho=hf.Piecewise([0.2], [-0.5, 0.2])
    )
    market = hf.Market(spot=100.0, rate=hf.ZeroCurve([0.1, 1.0], [0.01, 0.06]))
    value = hf.price(PUT, model, market, scheme="v3", solver=solver)
    down, middle, up = (
        analytic.price(PUT, model, dataclasses.replace(market, spot=s)) for s in (99.9, 100, 100.1)
    )
    calm, wild = (
        analytic.price(PUT, dataclasses.replace(model, v0=(0.1**0.5 + s) ** 2), market) for s in (-1e-4, 1e-4)
    )
    assert value.price == pytest.approx(middle, abs=1e-3)
    expected = (up - down) / 0.2, (up - 2 * middle + down) / 0.01, (wild - calm) / 2e-4
    assert (value.delta, value.gamma, value.vega) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("scheme", "rho", "order"),
    [("v1", 0.0, 2), ("v2", 0.0, 4), ("v3", 0.0, 4), ("v4", 0.0, 4), ("v3", -0.4, 2), ("sd", 0.0, 2)],
)
def test_observed_order_against_the_fourier_price(solver, scheme, rho, order):
    # Version 2 is formally of second order, but its remainder is too small to show on these grids.
    model, errors = dataclasses.replace(PAPER, rho=rho), []
    option = dataclasses.replace(PUT, strike=108.0)
    for nodes in (33, 65):
        grid = hf.Grid(spot_nodes=nodes, variance_nodes=nodes // 2 + 1, time_steps=600)
        found = hf.price(option, model, MARKET, scheme=scheme, solver=solver, grid=grid).price
        errors.append(abs(found - analytic.price(option, model, MARKET)))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize(
    ("scheme", "model"),
    [
        ("v3", dataclasses.replace(PAPER, sigma=0.0)),
        ("v3", hf.Heston(v0=0.3, kappa=5.0, theta=0.04, sigma=0.005, rho=-0.9)),
        ("v2", hf.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.99)),
    ],
)
def test_outside_its_stable_range_a_scheme_says_so_and_names_compact6(solver, scheme, model):
    with pytest.raises(hf.SolverError, match=f"'{scheme}' is not stable.*compact6"):
        hf.price(PUT, model, MARKET, scheme=scheme, solver=solver)


def test_an_unstable_row_costs_no_other_row(solver):
    results = hf.revalue(book(sigma=[0.0, 0.1]), scheme="v3", solver=solver)
    assert results["status"].to_list() == ["error", "ok"]
    assert "compact6" in results["message"][0] and results["price"][0] is None


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
def test_on_wild_parameters_a_price_is_honest_or_refused(solver):
    rng, priced = np.random.default_rng(0), 0
    for scheme in SCHEMES * 8:
        low, high = np.log([0.005, 0.2, 0.01, 0.05, 1 / 365]), np.log([0.6, 10.0, 0.5, 2.0, 5.0])
        v0, kappa, theta, sigma, maturity = np.exp(rng.uniform(low, high))
        model = hf.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rng.uniform(-0.95, 0.5))
        strike = 100 * math.exp(rng.uniform(-2, 2) * math.sqrt(v0 * maturity))
        option = hf.Option(type="put", strike=strike, maturity=maturity)
        try:
            value = hf.price(option, model, MARKET, scheme=scheme, solver=solver, tol=2e-4)
        except hf.SolverError as error:
            assert "compact6" in str(error)
            continue
        priced += value.status == "ok"
        allowed = max(2e-4 * strike, value.error_estimate)
        assert value.price == pytest.approx(analytic.price(option, model, MARKET), abs=allowed)
    assert priced >= 30

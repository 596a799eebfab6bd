"""`price_vanillas`, against the Fourier integral, QuantLib and the book."""

import threading

import numpy as np
import pandas as pd
import pytest

import hocfast as hf
from hocfast import limits
from tests.engine.cases import MARKET, MODEL, PARAMETERS, but, option
from tests.engine.hosts import run
from tests.engine.sweeps.truths import by_fixed_point

RESULTS = ("price", "error_estimate", "delta", "gamma", "vega", "theta_per_year")
PUT = {"type": "put", "strike": 100.0, "maturity": 1.0, "spot": 100.0, "rate": 0.04, "dividend_yield": 0.01}
PUT |= vars(MODEL)


def random_rows(seed, count):
    """Few distinct terms, so that rows share solves."""
    rng = np.random.default_rng(seed)
    choices = {
        "type": ["call", "put"],
        "exercise": ["european", "american"],
        "maturity": [0.0, 0.1, 0.8],
        "rate": [0.0, 0.05],
        "sigma": [0.2, 0.5],
    }
    rows = PUT | {name: rng.choice(values, count) for name, values in choices.items()}
    spans = {"strike": (80, 120), "spot": (95, 105), "v0": (0.03, 0.09)}
    return rows | {name: rng.uniform(*span, count) for name, span in spans.items()}


def test_europeans_agree_with_the_fourier_integral_in_the_broadcast_shape():
    strikes, lives, rhos = np.array([85, 100, 120]), np.array([[0.2], [1.5]]), np.array([[[-0.7]], [[0.1]]])
    types = np.array(["put", " Call", "call"])
    found = hf.price_vanillas(**PUT | {"type": types, "strike": strikes, "maturity": lives, "rho": rhos})
    assert found.ok.all() and found.gamma.shape == (2, 2, 3)
    for (i, j, k), price in np.ndenumerate(found.price):
        terms = option(types[k], strikes[k], lives[j, 0]), but(MODEL, rho=rhos[i, 0, 0]), MARKET
        assert price == pytest.approx(hf.analytic.price(*terms), abs=1e-5 * strikes[k])


def test_americans_agree_with_quantlib():
    flat, strikes = but(MODEL, theta=MODEL.v0, sigma=0.0), [90.0, 100.0, 115.0]
    found = hf.price_vanillas(**PUT | vars(flat) | {"strike": strikes}, exercise="american")
    for price, strike in zip(found.price, strikes, strict=True):
        truth = by_fixed_point(option(strike=strike, exercise="american"), flat, MARKET)
        assert price == pytest.approx(truth, abs=5e-5 * strike)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_one_row_is_what_price_gives(exercise):
    found = hf.price_vanillas(**PUT, exercise=exercise, tol=2e-5)
    alone = hf.price(option(exercise=exercise), MODEL, MARKET, tol=2e-5)
    assert found.ok and found.price.shape == ()
    assert [getattr(found, name) for name in RESULTS] == [getattr(alone, name) for name in RESULTS]


@pytest.mark.parametrize("threads", [1, 3])
def test_random_rows_are_what_a_book_gives_in_any_order(threads):
    rows, order = random_rows(0, 300), np.random.default_rng(1).permutation(300)
    book = hf.revalue(rows)
    shuffled = {name: value[order] if np.ndim(value) else value for name, value in rows.items()}
    found = hf.price_vanillas(**shuffled, threads=threads)
    assert found.ok.all()
    for name in RESULTS:
        assert np.array_equal(getattr(found, name), book[name].to_numpy()[order]), name


def test_callers_on_several_threads_get_the_same_prices():
    rows, found = random_rows(2, 60), []
    callers = [
        threading.Thread(target=lambda: found.append(hf.price_vanillas(**rows, threads=1).price))
        for _ in range(3)
    ]
    for step in ("start", "join"):
        for caller in callers:
            getattr(caller, step)()
    assert np.array_equal(found, [hf.price_vanillas(**rows).price] * 3)


@pytest.mark.parametrize("name", ["strike", "maturity", "spot", "rate", "dividend_yield", *PARAMETERS])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -7.0, None, pd.NA])
def test_a_number_out_of_range_costs_no_other_row(name, bad):
    with pytest.warns(hf.BookWarning, match=rf"option at \[1\]: no price, as {name} is"):
        found = hf.price_vanillas(**PUT | {name: [PUT[name], bad]})
    assert found.ok.tolist() == [True, False] and all(np.isnan(getattr(found, own)[1]) for own in RESULTS)
    assert found.price[0] == pytest.approx(hf.analytic.price(option(), MODEL, MARKET), abs=1e-3)


def test_a_masked_number_is_missing():
    with pytest.warns(hf.BookWarning, match="spot is nan"):
        found = hf.price_vanillas(**PUT | {"spot": np.ma.array([100.0, 100.0], mask=[True, False])})
    assert found.ok.tolist() == [False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"type": ["put", "pot"]}, "type is 'pot'"),
        ({"type": np.array([True, False])}, "type is 'False'"),
        ({"exercise": "bermudan"}, "exercise is 'bermudan'"),
        ({"strike": "100"}, "strike is '100'"),
        ({"strike": None}, "strike is None"),
        ({"maturity": np.array([30], "timedelta64[D]")}, "maturity is"),
        ({"strike": [[1.0], [1.0, 2.0]]}, "strike is"),
        ({"strike": np.ones(2), "spot": np.ones(3)}, r"strike \(2,\), spot \(3,\)"),
        ({"strike": np.ones((10**5, 1)), "spot": np.ones(10**5)}, "the limit is"),
        ({"maturity": [np.timedelta64(30, "D"), 0.5]}, "maturity is"),
        ({"strike": np.array([True, 100], object)}, "strike is"),
        ({"type": np.ma.array(["put", "call"], mask=[False, True])}, "type is ''"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_what_is_no_array_of_terms_is_refused_by_name(changes, message):
    with pytest.raises(hf.InputError, match=message):
        hf.price_vanillas(**PUT | changes)


def test_no_rows_give_no_prices():
    found = hf.price_vanillas(**PUT | {"strike": np.empty((0, 3))})
    assert found.price.shape == found.ok.shape == (0, 3)


def test_a_row_that_misses_its_tolerance_is_not_ok(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 1e8)
    with pytest.warns(hf.ToleranceWarning, match=r"option at \[1\]"):
        found = hf.price_vanillas(**PUT, exercise=["european", "american"], tol=3e-7)
    assert found.ok.tolist() == [True, False] and np.isfinite(found.price).all()


def test_polars_is_not_loaded(tmp_path):
    script = f"""
        import sys, numpy as np, hocfast as hf
        found = hf.price_vanillas(**{PUT} | {{"maturity": np.linspace(0.1, 1, 20)}}, threads=2)
        print(found.ok.all(), "polars" in sys.modules)
    """
    assert run(script, tmp_path).split() == ["True", "False"]


def test_a_lone_contract_is_a_book_of_one_row():
    put = hf.Option(type="put", strike=95.0, maturity=0.5)
    world = hf.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7), hf.Market(spot=100.0, rate=0.03)
    (price,) = hf.revalue(put, market=world)["price"]
    assert price == pytest.approx(hf.analytic.price(put, *world), abs=1e-5 * put.strike)

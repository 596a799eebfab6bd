"""What one row costs through `price_vanillas`, against `price`."""

import pytest

import hocfast as hf

MODEL = hf.Heston(v0=0.04, kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
MARKET = hf.Market(spot=100.0, rate=0.03)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_one_row(benchmark, in_turns, exercise):
    terms = {"type": "put", "strike": 100.0, "maturity": 1.0, "exercise": exercise}
    option, row = hf.Option(**terms), terms | vars(MODEL) | {"spot": MARKET.spot, "rate": MARKET.rate}
    assert hf.price_vanillas(**row).price == hf.price(option, MODEL, MARKET).price
    own, plain = in_turns(
        lambda: hf.price_vanillas(**row), lambda: hf.price(option, MODEL, MARKET), rounds=200
    )
    benchmark.extra_info["times_price"] = own / plain

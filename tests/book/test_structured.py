"""Discrete barriers, touches and autocallables in books, scenarios and risk."""

import datetime

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from tests.book.samples import EXAMPLES, PUT, TODAY, book_of, saved, with_warnings
from tests.contracts.cases import FLAT, NOTE, barrier
from tests.contracts.quadrature import by_quadrature
from tests.engine.cases import DATA, but

pytestmark = pytest.mark.filterwarnings("error::hocfast.BookWarning")

MARKET = hf.Market(spot=100.0, rate=0.03)
WORLD = {
    "spot": 100.0,
    "rate": 0.03,
    "v0": FLAT.v0,
    "kappa": 1.0,
    "theta": FLAT.theta,
    "sigma": 0.0,
    "rho": 0.0,
}
TYPELESS = WORLD | {"type": None, "strike": None}
BARRIER = WORLD | {
    "maturity": 1.0,
    "barrier_type": "down-and-out",
    "barrier": 88.0,
    "monitoring_times": "monthly",
}
TOUCH = TYPELESS | {"payoff": "one-touch", "cash": 50.0, "barrier": 110.0}
ROW = TYPELESS | {
    "maturity": None,
    "payoff": "autocallable",
    "notional": 1000.0,
    "initial_level": 100.0,
    "observation_times": "0.25|0.5|0.75|1|1.25|1.5",
    "autocall_level": 105.0,
    "coupon_level": 85.0,
    "coupon": 20.0,
    "knock_in_level": 75.0,
}


def exact(contract, spot=100.0):
    return by_quadrature(contract, FLAT, but(MARKET, spot=spot))


def test_a_book_of_notes_needs_no_type_or_strike():
    book = pl.read_csv(DATA / "autocallable.csv").filter(model="heston").drop("^jump.*$", "maturity")
    results = hf.revalue(book)
    assert (abs(results["price"] - book["reference"]) <= 1e-3 + book["uncertainty"]).all()


def test_every_kind_in_one_book():
    seasoned = {
        "memory": "Yes",
        "missed_coupons": 2,
        "knock_in_monitoring": "Continuous",
        "coupon_level": "101%",
    }
    discrete = TOUCH | {"monitoring_times": "0.25|0.5"}
    results = hf.revalue(book_of(BARRIER, ROW, ROW | seasoned, discrete), exercise="european", keep="type")
    note = but(NOTE, memory=True, missed_coupons=2, knock_in_monitoring="continuous", coupon_level=101.0)
    touch = hf.Option(
        payoff="one-touch",
        cash=50.0,
        maturity=0.5,
        barrier_type="up-and-in",
        barrier=110.0,
        monitoring_times=[0.25, 0.5],
    )
    errors = results["price"] - np.array([exact(own) for own in (barrier(), NOTE, note, touch)])
    assert (abs(errors.to_numpy()) <= 1e-5 * np.array([100, 1000, 1000, 50])).all()


@pytest.mark.parametrize(
    "change",
    [
        {"payoff": "Autocall"},
        {"payoff": None, "type": "autocallable"},
        {"maturity": 1.5, "exercise": "european", "power": 1, "cash": 1, "rebate": 0, "strike": 100.0},
        {"observation_times": "3M; 6M; 9M; 1Y; 15M; 18M"},
        {"observation_times": (0.25, 0.5, 0.75, 1.0, 1.25, 1.5), "coupon": (20.0,) * 6},
        {"autocall_level": "105%", "knock_in_level": "75 %", "coupon_level": "85|85|85|85|85|85"},
        {"autocall_level": "105|105|105|105|105|inf"},
        {"memory": False, "knocked_in": "N", "missed_coupons": 0, "knock_in_monitoring": "European"},
    ],
    ids=str,
)
def test_other_spellings_of_a_note(change):
    results = hf.revalue(book_of({}, ROW | change), exercise="american", multiplier=100)
    assert results["position_value"][1] == pytest.approx(exact(NOTE), abs=1e-2)


def test_the_example_as_dates_in_a_workbook_and_with_decimal_commas(tmp_path):
    text = (EXAMPLES / "structured.csv").read_text()
    results = hf.revalue(EXAMPLES / "structured.csv", valuation_date=TODAY, tol=1e-3)
    dates = [datetime.date(2026, 11, 20), *(datetime.date(2027, *day) for day in ((2, 19), (5, 21), (8, 20)))]
    times = [(date - datetime.date.fromisoformat(TODAY)).days / 365 for date in dates]
    note = hf.Autocallable(
        notional=1000, initial_level=128, observation_times=times, autocall_level=128, coupon_level=102.4, coupon=22.5,
        knock_in_level=76.8, memory=True, missed_coupons=1, knock_in_monitoring="continuous",
    )  # fmt: skip
    model = hf.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.4, rho=-0.6)
    assert results["price"][5] == pytest.approx(hf.price(note, model, MARKET, tol=1e-3).price, abs=1e-6)
    pl.read_csv(EXAMPLES / "structured.csv").write_excel(tmp_path / "book.xlsx")
    for other in (tmp_path / "book.xlsx", saved(tmp_path, text.replace(",", ";").replace(".", ","))):
        assert hf.revalue(other, valuation_date=TODAY, tol=1e-3).equals(results)


@pytest.mark.parametrize(
    ("row", "named"),
    [
        (ROW | {"observation_times": "0.5|0.25"}, "observation_times"),
        (ROW | {"observation_times": None}, "observation_times"),
        (ROW | {"autocall_level": "105|100"}, "autocall_level"),
        (ROW | {"coupon_level": None}, "coupon_level"),
        (ROW | {"coupon": "8%"}, "coupon"),
        (ROW | {"memory": "#N/A"}, "memory"),
        (ROW | {"knock_in_monitoring": "often"}, "knock_in_monitoring"),
        (ROW | {"maturity": 3.0}, "maturity"),
        (ROW | {"barrier": 60.0}, "barrier"),
        (BARRIER | {"monitoring_times": "0.5|0.25"}, "monitoring_times"),
        (BARRIER | {"monitoring_times": "0.5|2"}, "monitoring_times"),
        (BARRIER | {"monitoring_times": "#N/A"}, "monitoring_times"),
        (BARRIER | {"monitoring_times": None, "observation_times": "0.5|1"}, "observation_times"),
        (BARRIER | {"knocked_in": "yes"}, "knocked_in"),
        (TOUCH | {"barrier": None}, "barrier"),
    ],
)
def test_a_bad_row_names_its_field_and_costs_no_other(row, named):
    results = hf.revalue(book_of(ROW, row), tol=1e-3)
    assert results["status"].to_list() == ["ok", "error"]
    assert results["message"][1].startswith(f"row 2: {named} ")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (ROW | {"knock_in_level": 0.75}, "knock_in_level is 0.0075 times the initial_level"),
        (ROW | {"coupon": 0.02}, "coupon is 2e-05 times the notional"),
        (ROW | {"strike": 80.0}, "strike is not used"),
        ({"notional": 1e6}, "notional sizes only an autocallable"),
        (BARRIER | {"monitoring_times": None, "Observation Frequency": "daily"}, None),
    ],
)
def test_doubtful_rows_get_a_warning(row, said):
    book = book_of(ROW, row)
    book.pop("monitoring_times", None)
    _, warnings = with_warnings(hf.revalue, book, tol=1e-3)
    assert [(said or "may be the monitoring_times") in text for text in warnings] == [True]


@pytest.mark.parametrize("beside", [[], [ROW]], ids=["alone", "beside a note"])
def test_an_options_knock_in_level_is_its_barrier(beside):
    knock_in = WORLD | {"barrier_type": "down-and-in", "quantity": 1, "notional": 5e4}
    rows = [row | {"quantity": 1} for row in beside]
    prices = [
        hf.revalue(book_of(knock_in | {name: 80.0}, *rows))["price"][0]
        for name in ("barrier", "knock_in_level")
    ]
    assert prices[0] == prices[1] > 0


def test_a_note_whose_dates_have_passed_has_expired():
    assert hf.revalue(book_of(ROW | {"observation_times": "-0.5|-0.25"}))["status"].to_list() == ["expired"]


def test_spot_shocks_keep_a_touchs_side_and_do_not_hit_a_discrete_barrier():
    positions, _ = hf.scenarios(book_of(TOUCH, BARRIER, ROW), ladder={"spot": [-0.2, 0.2]})
    down, up = positions["price"].to_numpy().reshape(2, 3)
    assert (down[0] < 10, up[0]) == (True, 50.0)
    assert [down[1], up[1]] == pytest.approx([exact(barrier(), spot) for spot in (80, 120)], abs=1e-3)
    assert [down[2], up[2]] == pytest.approx([exact(NOTE, spot) for spot in (80, 120)], abs=1e-2)


def test_dates_on_the_way_are_observed_at_the_shocked_spot():
    book, days = book_of(BARRIER | {"rebate": 2.0}, ROW | {"memory": True}), 0.6 * 365
    positions, _ = hf.scenarios(book, shocks={"spot": [-0.2, 0.0, 0.1], "days": [days] * 3})
    rest = but(NOTE, memory=True, observation_times=[0.15, 0.4, 0.65, 0.9])
    alive = barrier(maturity=0.4, rebate=2.0)
    expected = [
        [2.0, exact(but(rest, missed_coupons=2), 80)],
        [exact(alive), 40 + exact(rest)],
        [exact(alive, 110), 1020.0],
    ]
    assert positions["price"].to_numpy().reshape(3, 2) / [100, 1000] == pytest.approx(
        np.divide(expected, [100, 1000]), abs=1e-5
    )


def test_a_scenario_past_the_maturity_pays_all_that_is_due():
    book = book_of(BARRIER, ROW, TOUCH | {"payoff": "no-touch"})
    positions, _ = hf.scenarios(book, shocks={"spot": [-0.3, -0.05], "days": [1000, 1000]})
    assert positions["price"].to_list() == pytest.approx([0.0, 700.0, 50.0, 5.0, 1120.0, 50.0], abs=1e-9)


def test_a_small_shock_gives_a_smooth_profit():
    positions, _ = hf.scenarios(book_of(ROW), shocks={"rate": [1e-6]})
    moved = by_quadrature(NOTE, FLAT, but(MARKET, rate=0.03 + 1e-6))
    assert positions["pnl"][0] == pytest.approx(moved - exact(NOTE), rel=1e-3)


def test_risk_adds_notes_to_other_rows():
    stock = dict.fromkeys(PUT) | {"type": "stock", "spot": 100.0, "quantity": -3}
    total = hf.risk(book_of(ROW | {"quantity": 2}, stock), by="type").row(-1, named=True)
    down, middle, up = by_quadrature(NOTE, FLAT, MARKET, [99.99, 100.0, 100.01])
    assert total["value"] == pytest.approx(2 * middle - 300, abs=2e-2)
    assert total["cash_delta"] == pytest.approx(2 * (up - down) / 0.02 * 100 - 300, abs=0.2)

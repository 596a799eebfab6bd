import datetime
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hocfast as hf
from hocfast import limits, pricing
from hocfast.book import grouping
from tests.book.samples import EXAMPLES, MARKET, MODEL, PUT, book_of, fourier, random_book, run_python

COLUMNS = "id price error_estimate delta gamma vega theta_per_year position_value status message".split()  # noqa: SIM905


@pytest.fixture
def solves(monkeypatch):
    """The number of rows in each group that the engine is given."""
    sizes, value_groups = [], pricing.value_groups

    def counted(groups, starts, *rest, **named):
        sizes.extend(np.diff(starts))
        return value_groups(groups, starts, *rest, **named)

    monkeypatch.setattr(pricing, "value_groups", counted)
    return sizes


def test_each_row_gets_its_own_fourier_price_in_order(solver):
    book = random_book(40, groups=4)
    results = hf.revalue(book, solver=solver)
    expected = np.array([fourier(**row) for row in book.iter_rows(named=True)])
    assert results.columns == COLUMNS
    assert results["id"].equals(book["id"])
    assert set(results["status"]) == {"ok"}
    assert results["message"].is_null().all()
    assert np.all(np.abs(results["price"].to_numpy() - expected) <= 1e-5 * book["strike"].to_numpy())
    assert (results["position_value"] == results["price"] * book["quantity"]).all()


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ({"exercise": "american"}, {}),
        ({"exercise": "bermudan", "exercise_times": "-0.1|0.2|0.4"}, {"exercise_times": [0.2, 0.4]}),
        ({"exercise": "bermudan", "exercise_times": [0.2, 0.4]}, {}),
        ({"exercise": "bermudan", "exercise_times": 0.25}, {"exercise_times": [0.25]}),
        ({"payoff": "digital", "cash": 7}, {}),
        ({"power": 2}, {}),
        ({"barrier_type": "Down and Out", "barrier": 80, "rebate": 1.5}, {"barrier_type": "down-and-out"}),
        ({"barrier_type": "double-knock-in", "barrier": 80, "barrier_upper": 120}, {}),
    ],
)
def test_contract_columns_reach_the_engine(cells, terms, solver):
    option = hf.Option(type="put", strike=100, maturity=0.5, **cells | terms)
    alone = hf.price(option, MODEL, MARKET, tol=1e-4, solver=solver)
    row = hf.revalue(book_of(cells), tol=1e-4, solver=solver).row(0, named=True)
    assert [row[name] for name in COLUMNS[1:7]] == [getattr(alone, name) for name in COLUMNS[1:7]]


def test_curves_and_dividends_in_cells():
    cells = {
        "rate": "0.25:2%|1:3%",
        "dividends": "-1:9|2027-03-29:1.5",
        "sigma": "0.2:0.3|0.5",
        "model": "Heston",
    }
    market = hf.Market(spot=100, rate=hf.ZeroCurve([0.25, 1], [0.02, 0.03]), dividends=[(73 / 365, 1.5)])
    model = hf.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=hf.Piecewise([0.2], [0.3, 0.5]), rho=-0.7)
    expected = hf.price(hf.Option(type="put", strike=100, maturity=0.5), model, market).price
    assert hf.revalue(book_of(cells), valuation_date="2027-01-15")["price"][0] == expected


def test_extras_follow_the_fixed_columns():
    results = hf.revalue(book_of({}, {"payoff": "digital"}), extras=["d_rate", "implied_vol"])
    assert results.columns == [*COLUMNS, "implied_vol", "d_rate"]
    assert results["d_rate"][0] == pytest.approx(
        (fourier(rate=0.0301) - fourier(rate=0.0299)) / 2e-4, rel=1e-3
    )
    assert results["implied_vol"].is_null().to_list() == [False, True]


def test_the_exercise_argument_is_for_rows_that_state_none():
    prices = hf.revalue(book_of({"exercise": ""}, {"exercise": "E"}, {"exercise": "A"}), exercise="american")[
        "price"
    ]
    assert prices[0] == prices[2] > prices[1] + 0.05


@pytest.mark.parametrize(
    "convert",
    [
        lambda book: book.lazy(),
        lambda book: book.to_arrow(),
        lambda book: book.to_arrow().to_reader(),
        lambda book: book.to_dict(as_series=False),
        lambda book: book.to_dict(),
        lambda book: {name: book[name].to_numpy() for name in book.columns} | {"rate": 0.03},
        lambda book: book.with_columns(
            pl.col("type").cast(pl.Categorical), pl.col("strike").cast(pl.Decimal(9, 2))
        ),
        lambda book: book.cast(pl.String),
    ],
)
def test_every_kind_of_table_gives_the_same_result(convert):
    book = random_book(12, groups=2)
    assert hf.revalue(convert(book)).equals(hf.revalue(book))


@pytest.mark.parametrize(
    "convert", [lambda frame: frame, pd.DataFrame.convert_dtypes, lambda f: f.astype(object)]
)
def test_pandas_comes_back_as_pandas_with_its_index(convert):
    book = book_of({"id": 7, "quantity": 2}, {"id": None, "barrier_type": "up-and-out", "barrier": 120})
    results = hf.revalue(convert(pd.DataFrame(book, index=["b", "a"])))
    assert list(results.index) == ["b", "a"]
    assert list(results["id"]) == ["7", "2"]
    assert list(results["position_value"]) == hf.revalue(book)["position_value"].to_list()


def test_import_is_light_and_pandas_needs_no_pyarrow():
    run = run_python(
        "import sys; sys.modules['pyarrow'] = None\n"
        "import hocfast as hf\n"
        "assert 'polars' not in sys.modules\n"
        "import pandas as pd\n"
        "results = hf.revalue(pd.read_csv(sys.argv[1]).head(4))\n"
        "assert type(results) is pd.DataFrame and set(results['status']) == {'ok'}\n",
        EXAMPLES / "book.csv",
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@pytest.mark.parametrize(
    "expiry",
    [
        [datetime.date(2027, 7, 16)],
        np.array(["2027-07-16T16:00"], "datetime64[ns]"),
        pd.Series(pd.to_datetime(["2027-07-16 23:00-05:00"])),
        pa.array([datetime.date(2027, 7, 16)]),
        [46584],
        [20270716],
    ],
)
def test_dates_count_actual_365(expiry):
    book = book_of({"maturity": None}) | {"expiry": expiry}
    assert hf.revalue(book, valuation_date=datetime.date(2027, 1, 15)).equals(
        hf.revalue(book_of({"maturity": 182 / 365}))
    )


def test_results_are_bitwise_equal_for_any_threads_and_order(solver):
    book = random_book(60, groups=5).with_columns(
        exercise=pl.when(pl.col("maturity") < 0.3).then(pl.lit("american")),
        strike=pl.col("strike") // 10 * 10,
    )
    first = hf.revalue(book, threads=1, solver=solver, tol=1e-4)
    shuffled = hf.revalue(book.sample(fraction=1, shuffle=True, seed=1), threads=3, solver=solver, tol=1e-4)
    assert shuffled.sort("id").equals(first.sort("id"))


def test_rows_share_one_group_however_they_spell_their_terms(solves):
    book = random_book(5000, groups=3).with_columns(
        model=pl.when(pl.col("quantity") > 0).then(pl.lit(" HESTON")),
        rate=pl.when(pl.col("strike") > 100).then(pl.lit("3%")).otherwise(pl.lit("0.03")),
    )
    assert set(hf.revalue(book)["status"]) == {"ok"}
    assert len(solves) == 3


def test_hash_collisions_change_nothing(monkeypatch):
    book = random_book(50, groups=4)
    expected = hf.revalue(book)
    monkeypatch.setattr(grouping, "_MIXER", np.uint64(0))
    assert hf.revalue(book).equals(expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"strike": -5.0}, "strike is -5.0; expected a positive number"),
        ({"strike": None}, "strike is empty; expected a positive number"),
        ({"strike": "100%"}, "strike is '100%'; expected a positive number"),
        ({"strike": 10**400}, "strike is 1000"),
        ({"strike": [1, 2]}, "strike is (1, 2); expected a positive number"),
        ({"spot": math.nan}, "spot is nan; expected a positive number"),
        ({"v0": -0.1}, "v0 is -0.1; expected a variance"),
        ({"rho": -7.0}, "rho is -7.0; expected a correlation from -1 to 1"),
        ({"rate": None}, "rate is empty; expected a continuously compounded rate"),
        ({"dividend_yield": math.nan}, "dividend_yield is nan; expected"),
        ({"type": "straddle"}, "type is 'straddle'; expected one of call, put"),
        ({"model": "sabr"}, "model is 'sabr'; expected one of heston"),
        ({"maturity": -math.inf}, "maturity is -inf; expected years"),
        ({"maturity": math.nan}, "maturity is nan; expected years"),
        ({"maturity": 365.0}, "maturity is 365.0; expected years from 0 to 100"),
        ({"maturity": "2027-06-18"}, "maturity is '2027-06-18', a date; expected a valuation date"),
        ({"quantity": "#N/A"}, "quantity is '#N/A'; expected a finite number"),
        ({"multiplier": -100}, "multiplier is -100; expected a positive number"),
        ({"barrier": 80.0}, "barrier is 80.0; expected none, as there is no barrier_type"),
        ({"barrier_type": "up-and-out"}, "barrier is empty; expected a positive number"),
        ({"payoff": "digital", "cash": math.nan}, "cash is nan; expected a positive number"),
        ({"payoff": "power"}, "power is empty; expected the exponent"),
        ({"exercise": "#N/A"}, "exercise is '#N/A'; expected one of european"),
        ({"exercise": 0}, "exercise is 0; expected one of european"),
        ({"dividends": "#N/A"}, "dividends is '#N/A'; expected"),
        ({"maturity": None, "expiry": 2027}, "expiry is 2027; expected years from 0 to 100, or a date"),
        (
            {"exercise": "bermudan", "exercise_times": "0,2", "rate": "0.03"},
            "exercise_times is '0,2'; expected times separated by |",
        ),
        ({"power": 1.5}, "power is 1.5; expected a whole number"),
        ({"dividends": 1.5}, "dividends is 1.5; expected time:amount"),
        ({"dividends": "0.2:-1"}, "dividends is -1.0; expected a number that is not negative"),
        ({"kappa": "0:1|0.2:3"}, "kappa is '0:1|0.2:3'; expected the time at which each value ends"),
        (
            {"exercise": "american", "payoff": "digital"},
            "a digital payoff with american exercise is not supported",
        ),
        ({"exercise": "bermudan", "exercise_times": "0.1|" * 10_001}, "exercise_times has too many entries"),
    ],
)
def test_a_bad_row_is_named_and_costs_no_other(cells, message):
    results = hf.revalue(book_of({}, cells, {"strike": 90.0}))
    assert results["status"].to_list() == ["ok", "error", "ok"]
    assert results["message"][1].startswith(f"row 2: {message}")
    assert results.row(1)[1:8] == (None,) * 7
    assert results["price"][::2].equals(hf.revalue(book_of({}, {"strike": 90.0}))["price"])


def test_rows_that_the_engine_refuses_cost_no_others_in_their_group():
    wild = {"power": 5, "sigma": 2.0, "rho": 0.5, "maturity": 3.0}
    rows = [wild | {"strike": strike} for strike in (90, 100, 1e60, 110)] + [wild | {"type": "call"}]
    results = hf.revalue(book_of(*rows), tol=1e-3)
    assert results["status"].to_list() == ["ok", "ok", "error", "ok", "error"]
    assert "strike**power" in results["message"][2]
    assert "infinite" in results["message"][4]


def test_a_group_of_refused_rows_is_given_up_within_reason(solves):
    wild = {"power": 5, "sigma": 2.0, "rho": 0.5, "maturity": 3.0, "type": "call"}
    results = hf.revalue(PUT | wild | {"strike": np.linspace(50, 150, 2000)})
    assert results["message"].str.contains("infinite").all()
    assert len(solves) < 200


def test_a_missed_tolerance_is_a_status(monkeypatch):
    value_groups = pricing.value_groups
    monkeypatch.setattr(
        pricing,
        "value_groups",
        lambda *given, **named: value_groups(*given, **named)._replace(within=given[2].calls),
    )
    results = hf.revalue(book_of({"type": "call"}, {}))
    assert results["status"].to_list() == ["ok", "inexact"]
    assert results["price"][1] == pytest.approx(fourier(), abs=1e-3)
    assert results["message"][1].startswith("row 2: the work limit")


def test_expired_is_worth_nothing_and_expiring_today_its_payoff():
    days = (
        {"maturity": None, "expiry": day, "strike": 110, "quantity": -2}
        for day in ("2027-01-14", "2027-01-15")
    )
    results = hf.revalue(book_of(*days, {"maturity": -0.5, "spot": None}), valuation_date="2027-01-15")
    assert results.select("status", "price", "position_value").rows() == [
        ("expired", 0, 0),
        ("ok", 10, -20),
        ("expired", 0, 0),
    ]


def test_maturity_and_expiry_must_agree():
    book = book_of({"expiry": "2027-07-16"}, {"expiry": "2028-07-16"})
    assert hf.revalue(book, valuation_date="2027-01-15")["status"].to_list() == ["ok", "error"]


@pytest.mark.parametrize("nothing", [None, "", " ", 0, "0.00", "none", "N/A", "-", math.nan, Decimal(0)])
def test_filler_in_columns_that_do_not_apply_is_harmless(nothing):
    unused = ("cash", "rebate", "barrier", "barrier_upper", "barrier_type", "exercise_times", "dividends")
    filled = dict.fromkeys(unused, nothing) | {"power": 1, "reference": "?", "payoff": "vanilla"}
    assert hf.revalue(book_of(filled, filled | {"cash": 1})).equals(hf.revalue(book_of({}, {})))


@pytest.mark.parametrize("nothing", ["NA", "NULL", "-"])
def test_an_unstated_term_takes_its_default_but_an_unstated_size_does_not(nothing):
    barrier = {"barrier_type": "up-and-out", "barrier": 130}
    unstated = dict.fromkeys(("exercise", "payoff", "power", "rebate", "expiry", "model"), nothing)
    assert hf.revalue(PUT | barrier | unstated, valuation_date="2027-01-15").equals(hf.revalue(PUT | barrier))
    assert hf.revalue(PUT | {"quantity": nothing})["status"][0] == "error"


def test_an_empty_book_gives_an_empty_result():
    results = hf.revalue({name: [] for name in PUT})
    assert results.schema == hf.revalue(PUT).schema
    assert results.is_empty()


@pytest.mark.parametrize(
    ("book", "options", "message"),
    [
        ({name: PUT[name] for name in PUT if name != "kappa"}, {}, "missing required column: kappa"),
        (PUT | {"strike": [1, 2], "spot": [1, 2, 3]}, {}, "strike has 2, spot has 3"),
        (PUT | {"maturity": "2027-06-18"}, {}, "--valuation-date"),
        (42, {}, "book is 'int'; expected a path"),
        ("absent.csv", {}, "absent.csv: the file cannot be read"),
        (PUT, {"threads": 0}, "threads is 0"),
        (PUT, {"tol": 1e-20}, "tol is 1e-20"),
        (PUT, {"extras": ["vanna"]}, "extras is 'vanna'"),
        (PUT, {"exercise": "asian"}, "exercise is 'asian'"),
        (PUT, {"valuation_date": "03/04/2027"}, "--date-order"),
        (PUT, {"encoding": "rot13"}, "encoding is 'rot13'"),
        (PUT, {"client": "an address"}, "client is 'an address'"),
    ],
)
def test_what_stops_the_whole_book_is_an_error(book, options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.revalue(book, **options)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_FILE_BYTES"])
def test_limits_on_files(monkeypatch, tmp_path, suffix, limit):
    path = tmp_path / f"book.{suffix}"
    getattr(random_book(30, groups=1), f"write_{suffix}")(path)
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(hf.InputError, match="the limit is 20"):
        hf.revalue(path)


def test_progress_is_reported_and_nothing_is_printed(capfd):
    reports = []
    hf.revalue(random_book(20, groups=3), progress=lambda *report: reports.append(report))
    assert (reports[0], reports[-1]) == ((0, 3), (3, 3))
    assert capfd.readouterr() == ("", "")

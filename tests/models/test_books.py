"""Both models in books, market files and scenarios."""

import json
import math

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from tests.engine.cases import DATA, MARKET, MODEL, but, option
from tests.models import simulation
from tests.models.cases import BATES, SKEWED

PUT = {"type": ["put"], "strike": [100.0], "maturity": [1.0], "quantity": [1]}
RECORD = "spot = 100\nrate = 0.04\ndividend_yield = 0.01\n"
RECORD += "v0 = 0.04\nkappa = 1.5\ntheta = 0.05\nsigma = 0.4\nrho = -0.6\n"
TABLE = "leverage = { times = [0.5, 1], spots = [80, 100, 125], values = [[1.3, 1, 0.8], [1.2, 1.1, 1]] }\n"
LEVERAGE = hf.Leverage([0.5, 1], [80, 100, 125], [[1.3, 1, 0.8], [1.2, 1.1, 1]])


def valued(folder, text, name="market.toml", **keywords):
    (folder / name).write_text(text, encoding="utf-8")
    return hf.revalue(PUT, market=folder / name, **keywords).row(0, named=True)


def test_a_book_of_bates_rows():
    book = pl.read_csv(DATA / "bates.csv")
    found = hf.revalue(book.drop("reference", "uncertainty"))
    allowed = book.select(
        pl.when(pl.col("exercise") == "european").then(1e-5).otherwise(5e-5) * pl.col("strike")
        + pl.col("uncertainty")
    )
    assert (found["status"] == "ok").all()
    assert ((found["price"] - book["reference"]).abs() <= allowed.to_series()).all()


def test_only_rows_with_jumps_have_their_sensitivities():
    book = pl.read_csv(DATA / "bates.csv").head(2).drop("reference", "uncertainty")
    plain = book.with_columns(pl.lit("heston").alias("model"))
    found = hf.revalue(
        pl.concat([book, plain.select(pl.exclude("^jump.*$"))], how="diagonal"), extras=["d_jump_vol"]
    )
    assert found["d_jump_vol"].is_null().to_list() == [False, False, True, True]
    assert "has no such parameter" in hf.revalue(plain)["message"][0]


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ('model = "bates"\njump_intensity = 0.8\njump_mean = "-12%"\njump_vol = 0.15\n', BATES),
        ('model = "lsv"\n' + TABLE, hf.LocalStochastic(base=MODEL, leverage=LEVERAGE)),
        (
            'model = "lsv"\nbase_model = "garch"\n' + TABLE,
            hf.LocalStochastic(
                base=hf.GarchDiffusion(v0=0.04, kappa=1.5, theta=0.05, sigma=0.4, rho=-0.6), leverage=LEVERAGE
            ),
        ),
        ("leverage = 2\n", MODEL),
    ],
)
@pytest.mark.filterwarnings("ignore::hocfast.BookWarning")
def test_market_files(tmp_path, text, model):
    assert valued(tmp_path, RECORD + text)["price"] == pytest.approx(
        hf.price(option(), model, MARKET).price, abs=1e-9
    )


def test_a_leverage_may_have_dates_and_a_table_of_its_own(tmp_path):
    dated = "[ACME.leverage]\ntimes = [2029-12-01, 2030-03-15, 2031-01-01]\n"
    dated += "spots = [80, 125]\nvalues = [[9, 9], [1.3, 0.8], [1.2, 1]]\n"
    found = valued(tmp_path, f'[ACME]\n{RECORD}model = "lsv"\n{dated}', valuation_date="2030-01-01")
    model = but(SKEWED, leverage=hf.Leverage([0.2, 1.0], [80, 125], [[1.3, 0.8], [1.2, 1]]))
    assert found["price"] == pytest.approx(hf.price(option(), model, MARKET).price, abs=1e-9)


def test_a_leverage_in_a_table_is_json(tmp_path):
    cell = json.dumps({"times": LEVERAGE.times, "spots": LEVERAGE.spots, "values": LEVERAGE.values})
    record = dict(line.split(" = ") for line in RECORD.splitlines()) | {"model": "lsv", "leverage": cell}
    found = valued(tmp_path, pl.DataFrame([record]).write_csv(), "market.csv")
    assert found["price"] == pytest.approx(
        hf.price(option(), but(SKEWED, leverage=LEVERAGE), MARKET).price, abs=1e-9
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('model = "lsv"\n', "needs a leverage"),
        (TABLE, 'expected model = "lsv"'),
        ('model = "lsv"\nbase_model = "bates"\n' + TABLE, "base_model"),
        ('model = "lsv"\n' + TABLE.replace("spots", "strikes"), "keys of leverage"),
        ('model = "lsv"\n' + TABLE.replace("1.3, ", ""), "each of the 3 spots"),
        ('model = "bates"\njump_intensity = 0.8\njump_mean = -0.1\n', "jump_vol"),
    ],
)
def test_a_bad_record_names_its_cause(tmp_path, text, cause):
    found = valued(tmp_path, RECORD + text)
    assert found["status"] == "error"
    assert cause in found["message"]


@pytest.mark.parametrize("model", [BATES, SKEWED], ids=["bates", "lsv"])
def test_the_risk_of_a_note_agrees_with_simulation(model):
    note = {
        "payoff": "autocallable",
        "notional": 100.0,
        "initial_level": 100.0,
        "observation_times": "0.25|0.5",
    }
    note |= {
        "autocall_level": 102.0,
        "coupon_level": 90.0,
        "coupon": 3.0,
        "knock_in_level": 80.0,
        "quantity": 1,
    }
    first, last = simulation.paths(model, MARKET, [0.25, 0.5], 60_000, 100)
    early = (3 * (first >= 90) + 100 * (first >= 102)) * math.exp(0.04 * 0.25)
    late = (first < 102) * (3 * (last >= 90) + np.where(last < 80, last, 100.0))
    mean, error = simulation.estimate(early + late, last, 0.5, MARKET)
    total = hf.risk({name: [cell] for name, cell in note.items()}, market=[MARKET, model]).row(-1, named=True)
    assert total["status"] == "ok"
    assert total["value"] == pytest.approx(mean, abs=3.5 * error)


def profits(model, shocks):
    return hf.scenarios(PUT, market=[MARKET, model], shocks=shocks).totals["pnl"].to_list()


def test_shocks_to_the_jumps():
    shocks = {"jump_intensity": [0.5, 0.0, 0.0], "jump_mean": [0.0, -0.1, 0.0], "jump_vol": [0.0, 0.0, 0.1]}
    moved = (but(BATES, jump_intensity=1.3), but(BATES, jump_mean=-0.22), but(BATES, jump_vol=0.25))
    expected = [
        hf.analytic.price(option(), model, MARKET) - hf.analytic.price(option(), BATES, MARKET)
        for model in moved
    ]
    assert profits(BATES, shocks) == pytest.approx(expected, abs=2e-3)
    assert profits(MODEL, shocks) == pytest.approx([0.0] * 3, abs=1e-9)


def test_shocks_leave_the_leverage_where_it_is_in_spot_and_date():
    shocks, table = {"spot": [-0.1, 0.0, 0.0], "sigma": [0.0, 0.1, 0.0], "days": [0, 0, 146]}, SKEWED.leverage
    moved = [
        (option(), SKEWED, but(MARKET, spot=90.0)),
        (option(), but(SKEWED, base=but(MODEL, sigma=0.5)), MARKET),
        (
            option(maturity=0.6),
            but(SKEWED, leverage=hf.Leverage([0.2], table.spots, table.values[1:])),
            MARKET,
        ),
    ]
    today = hf.price(option(), SKEWED, MARKET).price
    assert profits(SKEWED, shocks) == pytest.approx(
        [hf.price(*terms).price - today for terms in moved], abs=2e-3
    )

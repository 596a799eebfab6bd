"""Terms on which error control is most easily fooled: distant and near boundaries, blow-ups, and high carry."""

import polars as pl
import pytest

import hocfast as hf
from hocfast import limits
from tests.engine.cases import DATA, but, option, reference_rows, terms_of
from tests.engine.sweeps import adi, independent, truths

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.BookWarning")  # the terms are meant to be unusual

COSTLY = {row["id"]: row for row in reference_rows("costly")}


def costly_terms(name):
    contract, model, market = terms_of(COSTLY[name])
    return but(contract, payoff=COSTLY[name].get("payoff", "vanilla")), model, market


@pytest.mark.parametrize(
    ("name", "tol"), [("american_faults", 5e-5), ("american_faults", 1e-5), ("hard", None)]
)
def test_every_row_is_ok_and_within_its_tolerance(name, tol, solver):
    book = pl.read_csv(DATA / f"{name}.csv", infer_schema=False)
    book = book.filter(pl.col("tol").cast(float) == tol).drop("tol") if tol else book
    book = book if solver == "band" else book.gather_every(8)
    results = hf.revalue(book, tol=tol, solver=solver)
    assert set(results["status"]) == {"ok"}
    for row, price in zip(book.to_dicts(), results["price"], strict=True):
        unit = 1.0 if row["payoff"] == "digital" else float(row["strike"])
        allowed = (tol or (1e-5 if row["exercise"] == "european" else 5e-5)) * unit + float(
            row["uncertainty"]
        )
        assert price == pytest.approx(float(row["reference"]), abs=allowed), row["id"]


@pytest.mark.parametrize("name", COSTLY)
def test_a_costly_row_needs_a_small_share_of_the_work_limit(name, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", limits.MAX_WORK / 20)
    assert hf.price(*costly_terms(name)).status == "ok"


@pytest.mark.parametrize(
    "name", ["american-470", "american_div-3954", "american_index-5443", "fx_barrier-7608"]
)
def test_costly_rows_against_the_independent_solver(name):
    terms = costly_terms(name)
    allowed = (1e-5 if terms[0].exercise == "european" else 5e-5) * terms[0].strike
    truth, uncertainty = adi.extrapolated(*terms, allowed / 2)
    assert hf.price(*terms).price == pytest.approx(truth, abs=allowed + uncertainty)


@pytest.mark.parametrize(
    "row",
    [row for row in reference_rows("american_faults") if "nearboundary" in row["id"]],
    ids=lambda row: row["id"],
)
def test_a_spot_near_the_boundary_is_within_its_tolerance_alone_too(row):
    """In a book, its neighbours widen the window, which helps the estimate."""
    value = hf.price(*terms_of(row), tol=float(row["tol"]))
    allowed = float(row["tol"]) * float(row["strike"]) + float(row["uncertainty"])
    assert value.status == "ok" and value.price == pytest.approx(float(row["reference"]), abs=allowed)


@pytest.mark.parametrize(
    ("type", "spot", "days", "rate", "dividend_yield", "variance"),
    [
        ("call", 201.96, 578, 0, 0.019, 0.133),
        ("call", 127.48, 323, 0, 0.056, 0.062),
        ("put", 91.06, 225, 0.074, 0.01, 0.021),
    ],
)
def test_a_spot_just_short_of_the_boundary_under_a_quiet_variance(
    type, spot, days, rate, dividend_yield, variance
):
    model = hf.Heston(v0=variance, kappa=3.0, theta=variance, sigma=0.0, rho=0.0)
    market = hf.Market(spot=spot, rate=rate, dividend_yield=dividend_yield)
    terms = option(type, maturity=days / 365, exercise="american"), model, market
    assert hf.price(*terms).price == pytest.approx(truths.by_fixed_point(*terms), abs=5e-3)


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
def test_asking_for_a_greeks_estimate_leaves_an_inexact_price_alone():
    model = hf.Heston(v0=0.0289, kappa=2.26, theta=0.084, sigma=0.82, rho=-0.63)
    market = hf.Market(spot=100.0, rate=-0.003, dividends=[(0.0613, 4.52)])
    terms = option(strike=100.4, maturity=0.064, payoff="digital"), model, market
    plain, asked = hf.price(*terms), hf.price(*terms, extras=["gamma_error"])
    assert plain.status == "inexact" and plain.price == asked.price


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
@pytest.mark.parametrize(("sigma", "rho"), [(2.7126, 0.3511), (2.0, 0.5)])
def test_the_estimate_covers_what_escapes_under_garch_diffusion_with_a_positive_rho(sigma, rho):
    model = hf.GarchDiffusion(v0=0.013727, kappa=0.5559, theta=0.010545, sigma=sigma, rho=rho)
    terms = (
        option(strike=85.135, maturity=2.367),
        model,
        hf.Market(spot=100.0, rate=0.0117, dividend_yield=0.0066),
    )
    value, (truth, uncertainty) = hf.price(*terms), independent.truth(*terms, 3e-4)
    assert value.price == pytest.approx(truth, abs=value.error_estimate + uncertainty)


@pytest.mark.parametrize("tol", [5e-5, 3e-5])
def test_an_american_whose_kink_runs_askew_through_the_grid(tol):
    """At this rate the right to exercise is worth under 1e-5."""
    model = hf.Heston(v0=0.02, kappa=4.73, theta=0.0463, sigma=2.4, rho=-0.94)
    put, market = option(strike=101.68, maturity=0.0811), hf.Market(spot=100.0, rate=1e-6)
    value = hf.price(but(put, exercise="american"), model, market, tol=tol)
    assert value.status == "ok"
    assert value.price == pytest.approx(hf.analytic.price(put, model, market), abs=tol * put.strike)


@pytest.mark.parametrize("spot", [123.0, 124.4])
def test_a_dividend_tomorrow_beside_an_upper_barrier(spot):
    model = hf.Heston(v0=0.04, kappa=3.158, theta=0.074, sigma=0.2, rho=-0.605)
    no_touch = hf.Option(payoff="no-touch", barrier=85.0, barrier_upper=125.0, maturity=0.5 + 1 / 365)
    terms = no_touch, model, hf.Market(spot=spot, rate=0.053, dividends=[(1 / 365, 3.0)])
    truth, uncertainty = independent.truth(*terms, 1e-4)
    surface = hf.solve(*terms, tol=1e-3, spot_range=(102.0, 124.5), variance_range=(0.04, 0.04))
    for price in (hf.price(*terms, tol=1e-3).price, surface.price()):
        assert price == pytest.approx(truth, abs=1e-3 + uncertainty)

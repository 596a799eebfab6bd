"""An invented single-stock chain: 1,680 Americans on 14 expiries, with a cash dividend each quarter."""

from pathlib import Path

import polars as pl

import hocfast as hf

MODEL = hf.Heston(v0=0.06, kappa=2.0, theta=0.08, sigma=0.8, rho=-0.65)
MARKET = hf.Market(spot=100.0, rate=0.04, dividends=[(round(0.12 + 0.25 * k, 2), 0.6) for k in range(10)])
WORLD = {"spot": MARKET.spot, "rate": MARKET.rate} | {
    name: getattr(MODEL, name) for name in ("v0", "kappa", "theta", "sigma", "rho")
}
TOL, UNCERTAINTY = 5e-5, 1e-5  # of the strike


def chain() -> pl.DataFrame:
    """The book, and its `reference` prices as a last column."""
    prices = pl.read_csv(Path(__file__).parents[1] / "tests" / "data" / "listed_chain.csv")
    rows = prices.unpivot(
        ["call", "put"], index=["days", "strike"], variable_name="type", value_name="reference"
    )
    dividends = "|".join(f"{time}:{cash}" for time, cash in MARKET.dividends)
    terms = {"exercise": "american", "dividends": dividends} | WORLD
    columns = {name: pl.lit(value) for name, value in terms.items()}
    return rows.select("type", "strike", maturity=pl.col("days") / 365, **columns, reference="reference")


def book() -> pl.DataFrame:
    return chain().drop("reference")

"""The options that every contender prices: eight parameter sets for each contract, at three strikes each."""

import csv
import dataclasses
import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import polars as pl

import hocfast as hf
from hocfast import analytic

ROOT = Path(__file__).parent.parent
DATA = ROOT / "bench" / "data"
FINE_BARRIERS = DATA / "barriers.json"

# The tolerances at which the work-precision curves are sampled.
TOLERANCES = {
    "european": (1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    "american": (1e-3, 2e-4, 5e-5, 2e-5),
    "barrier": (1e-3, 3e-4, 1e-4, 5e-5, 1e-5),
}
HEADLINE = {"european": 1e-5, "american": 5e-5, "barrier": 1e-4}  # the tolerances of the targets
_VANILLA_SETS = (
    "hout2-365d", "hout4-91d", "bcc_1997-30d", "hout1-365d",
    "dax_2002-182d", "benchop-365d", "eurusd_1y-365d", "spx_2011-91d",
)  # fmt: skip
_BARRIER_ROWS = ("exact-0", "exact-3", "grid-0", "grid-2", "grid-4", "grid-5", "grid-6", "grid-7")
_BARRIER_STRIKES = (0.97, 1.0, 1.03)  # of the row's own
_MODEL, _MARKET = ("v0", "kappa", "theta", "sigma", "rho"), ("spot", "rate", "dividend_yield")

Row = dict[str, str]
Pricer = Callable[[hf.Option, hf.Heston, hf.Market], float]


class Case(NamedTuple):
    contract: str
    name: str
    model: hf.Heston
    market: hf.Market
    options: tuple[hf.Option, ...]

    @property
    def key(self) -> str:
        return f"{self.contract}/{self.name}"

    def prices(self, pricer: Pricer) -> list[float]:
        return [pricer(option, self.model, self.market) for option in self.options]

    def error(self, prices: list[float]) -> float:
        """The largest error over the strike."""
        return max(self.error_at(place, price) for place, price in enumerate(prices))

    def error_at(self, place: int, price: float) -> float:
        error = abs(price - references(self)[place]) / self.options[place].strike
        return error if error == error else float("inf")

    def point(self, contender: str, tolerance: float) -> str:
        """The name of one point of a work-precision curve."""
        return f"{self.key}/{contender}/{tolerance:.0e}"


@functools.cache
def cases() -> tuple[Case, ...]:
    vanillas, barriers = _rows("american"), _rows("barrier")
    found = []
    for contract, places in (("european", (0, 2, 4)), ("american", (1, 2, 3))):
        for name in _VANILLA_SETS:
            rows = [vanillas[f"{name}-{place}"] for place in places]
            strikes = [float(row["strike"]) for row in rows]
            found.append(_case(contract, name, rows[0], strikes, exercise=contract))
    for name in _BARRIER_ROWS:
        row = barriers[name]
        strikes = [round(share * float(row["strike"]), 2) for share in _BARRIER_STRIKES]
        barrier = {"barrier_type": row["barrier_type"], "barrier": float(row["barrier"])}
        found.append(_case("barrier", name, row, strikes, **barrier))
    return tuple(found)


def spx_book() -> tuple[list[tuple[str, float, float]], hf.Heston, hf.Market]:
    """All SPX options of one day, as (type, strike, maturity), with their model and market."""
    with (DATA / "spx_2011_strikes.csv").open(newline="") as file:
        rows = [
            (kind, float(strike), int(expiry["days"]) / 365)
            for expiry in csv.DictReader(file)
            for kind in ("call", "put")
            for strike in expiry["strikes"].split()
        ]
    return rows, *_world(next(iter(_rows("spx_2011_sample").values())))


def spx_table() -> pl.DataFrame:
    rows, model, market = spx_book()
    book = pl.DataFrame(rows, schema=["type", "strike", "maturity"], orient="row")
    return book.with_columns(**book_columns(model, market))


def book_columns(model: hf.Heston, market: hf.Market) -> dict[str, float]:
    return {name: getattr(model if name in _MODEL else market, name) for name in _MARKET + _MODEL}


def find(key: str) -> Case:
    return {case.key: case for case in cases()}[key]


@functools.cache
def references(case: Case) -> tuple[float, ...]:
    if case.contract == "european":
        return tuple(case.prices(analytic.price))
    if case.contract == "american":
        return tuple(float(_rows("american")[f"{case.name}-{place}"]["reference"]) for place in (1, 2, 3))
    if has_reflection(case):
        return tuple(case.prices(reflected_price))
    low, _, high = json.loads(FINE_BARRIERS.read_text())[case.name]["prices"]
    return low, float(_rows("barrier")[case.name]["reference"]), high


def has_reflection(case: Case) -> bool:
    return case.model.rho == 0 and case.market.rate == case.market.dividend_yield


def reflected_price(option: hf.Option, model: hf.Heston, market: hf.Market) -> float:
    """A knock-out put as U(S) - (S / B) U(B² / S), with U the European value of the payoff cut off at B."""
    barrier, spot = option.barrier, market.spot

    def cut_off(at: float) -> float:
        def put(strike: float, payoff: str = "vanilla") -> float:
            terms = hf.Option(type="put", strike=strike, maturity=option.maturity, payoff=payoff)
            return analytic.price(terms, model, dataclasses.replace(market, spot=at))

        level = min(barrier, option.strike)
        below = put(level) + (option.strike - level) * put(level, "digital")
        return below if option.barrier_type == "up-and-out" else put(option.strike) - below

    return cut_off(spot) - spot / barrier * cut_off(barrier**2 / spot)


@functools.cache
def _rows(name: str) -> dict[str, Row]:
    with (ROOT / "tests" / "data" / f"{name}.csv").open(newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def _case(contract: str, name: str, row: Row, strikes: list[float], **terms: str | float) -> Case:
    maturity = float(row["maturity"])
    options = (hf.Option(type=row["type"], strike=strike, maturity=maturity, **terms) for strike in strikes)
    return Case(contract, name, *_world(row), tuple(options))


def _world(row: Row) -> tuple[hf.Heston, hf.Market]:
    model, market = ({name: float(row[name]) for name in names} for names in (_MODEL, _MARKET))
    return hf.Heston(**model), hf.Market(**market)

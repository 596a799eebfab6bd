"""Terms that several tests share, and random ones."""

import csv
import dataclasses
import math
from pathlib import Path

import numpy as np

import hocfast as hf
from hocfast.engine import surfaces
from hocfast_kernels.inputs import Rows
from hocfast_kernels.jit import kernel
from hocfast_kernels.readout.rows import read_rows
from hocfast_kernels.readout.solution import PRICE_ONLY

DATA = Path(__file__).parents[1] / "data"
MODEL = hf.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.4, rho=-0.6)
MARKET = hf.Market(spot=100.0, rate=0.04, dividend_yield=0.01)
MODELS = {"heston": hf.Heston, "garch_diffusion": hf.GarchDiffusion, "three_halves": hf.ThreeHalves}
PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")

but = dataclasses.replace


def option(type="put", strike=100.0, maturity=1.0, **terms):
    return hf.Option(type=type, strike=strike, maturity=maturity, **terms)


def reference_rows(name):
    with (DATA / f"{name}.csv").open(encoding="utf-8") as file:
        return [{key: text for key, text in row.items() if text} for row in csv.DictReader(file)]


def terms_of(row):
    """The option, model and market of a row of reference prices."""
    numbers = ("strike", "maturity", "barrier", "barrier_upper", "rebate", "cash")
    contract = {name: float(row[name]) for name in numbers if name in row}
    contract |= {name: row[name] for name in ("type", "exercise", "payoff", "barrier_type") if name in row}
    if "exercise_times" in row:
        contract["exercise_times"] = [float(time) for time in row["exercise_times"].split("|")]
    if "dates" in row:
        contract["monitoring_times"] = np.linspace(0, contract["maturity"], int(row["dates"]) + 1)[1:]
    dividends = [tuple(map(float, pair.split(":"))) for pair in row.get("dividends", "").split("|") if pair]
    market = {name: float(row[name]) for name in ("spot", "rate", "dividend_yield") if name in row}
    kind = (MODELS | {"bates": hf.Bates})[row.get("model", "heston")]
    model = kind(**{field.name: float(row[field.name]) for field in dataclasses.fields(kind)})
    return hf.Option(**contract), model, hf.Market(**market, dividends=dividends)


def random_european(rng, kind=hf.Heston, **ranges):
    """Half of the draws are uniform in the logarithm, which visits the small ends of the ranges."""
    ranges = {"kappa": (0.2, 10), "theta": (0.01, 0.5), "sigma": (0.05, 2), "v0": (0.005, 0.6)} | ranges
    rho, logarithmic = rng.uniform(*ranges.pop("rho", (-0.95, 0.5))), rng.random() < 0.5

    def draw(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high))) if logarithmic else rng.uniform(low, high)

    model = kind(rho=rho, **{name: draw(*span) for name, span in ranges.items()})
    maturity = draw(1 / 365, 5)
    strike = 100 * math.exp(rng.uniform(-2, 2) * deviation(model, maturity))
    market = hf.Market(spot=100.0, rate=rng.uniform(-0.01, 0.08), dividend_yield=rng.uniform(0, 0.05))
    return option(str(rng.choice(["call", "put"])), strike, maturity), model, market


def random_barrier(rng, kinds=("up-and-out", "down-and-out", "up-and-in", "down-and-in", "double-knock-out")):
    european, model, market = random_european(rng)
    kind, spread = str(rng.choice(kinds)), deviation(model, european.maturity)
    lower, upper = (100 * math.exp(side * spread * rng.uniform(0.1, 2)) for side in (-1, 1))
    levels = {"barrier": upper if kind.startswith("up") else lower}
    if kind.startswith("double"):
        levels["barrier_upper"] = upper
    return but(european, barrier_type=kind, rebate=rng.choice([0.0, 0.0, 2.0]), **levels), model, market


def deviation(model, maturity):
    """Of ln S at the expiry, under Heston."""
    memory = -math.expm1(-model.kappa * maturity) / model.kappa
    return math.sqrt(model.theta * (maturity - memory) + model.v0 * memory)


def unclamped(surface, result, spots, variance):
    """A result of a put's surface as its grid has it, without the bounds to which the read-out holds it."""
    problem, padding = surface.table.problems
    free = problem.price_map._replace(by_parity=False, exercisable=False, convex=False, decays=False)
    table, spots = (
        surface.table._replace(problems=(problem._replace(price_map=free), padding)),
        np.array(spots, float),
    )
    if result != "price":
        return surfaces.read(table, result, spots, np.full(len(spots), variance))
    out, order = np.empty((1, len(spots))), np.arange(len(spots))  # the sum of a table's legs is clamped too
    rows = Rows(
        np.zeros(len(spots), bool), np.full(len(spots), table.strike), spots, np.full(len(spots), variance)
    )
    _read_leg(table.solutions[0], table.problems[0], rows, order, out)
    return out[0]


@kernel
def _read_leg(solution, problem, rows, order, out):
    read_rows(solution, problem, 0, 0, rows, order, PRICE_ONLY, out)

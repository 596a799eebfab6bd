"""Small books, and ways to run the command, for the tests of the book layer."""

import math
import os
import statistics
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import hocfast as hf
from hocfast import analytic

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
PARAMETERS = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.3, "rho": -0.7}
WORLD = {"spot": 100.0, "rate": 0.03, **PARAMETERS}
PUT = {"type": "put", "strike": 100.0, "maturity": 0.5, **WORLD}
FLAT = {
    "rate": 0.05,
    "v0": 0.04,
    "kappa": 1.5,
    "theta": 0.04,
    "sigma": 0.0,
    "rho": 0.0,
}  # as in `black_scholes`
TODAY = "2027-01-15"
MODEL = hf.Heston(**PARAMETERS)
MARKET = hf.Market(spot=100.0, rate=0.03)
COMMAND = [sys.executable, "-m", "hocfast"]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "kernels")])}


def book_of(*changes):
    """A dict of lists, with a put for each dict of changes."""
    rows = [PUT | change for change in changes]
    return {
        name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)
    }


def fourier(**changes):
    """The Fourier price of the put with some of its columns changed."""
    row = {"dividend_yield": 0.0} | PUT | changes
    return analytic.price(
        hf.Option(**{name: row[name] for name in ("type", "strike", "maturity")}),
        hf.Heston(**{name: row[name] for name in PARAMETERS}),
        hf.Market(**{name: row[name] for name in ("spot", "rate", "dividend_yield")}),
    )


def random_book(rows, groups):
    random = np.random.default_rng(7)
    group = random.integers(groups, size=rows)
    return pl.DataFrame(
        {
            "id": [f"T{row}" for row in range(rows)],
            **PUT,
            "type": random.choice(["call", "put"], rows),
            "strike": random.integers(80, 120, rows).astype(float),
            "maturity": 0.25 + group / groups,
            "spot": 100.0 + group % 3,
            "v0": random.choice([0.04, 0.06], rows),
            "quantity": random.integers(-50, 50, rows),
        }
    )


def saved(folder, text, name="book.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def run_python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)


def black_scholes(kind, spot, strike, years, rate=0.05, vol=0.2, dividend_yield=0.0):
    sign, width = (1 if kind == "call" else -1), vol * math.sqrt(years)
    forward = spot * math.exp((rate - dividend_yield) * years)
    d1, normal = math.log(forward / strike) / width + width / 2, statistics.NormalDist().cdf
    return (
        math.exp(-rate * years) * sign * (forward * normal(sign * d1) - strike * normal(sign * (d1 - width)))
    )


def with_warnings(function, *arguments, **options):
    """The result, and the text of each `BookWarning`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in caught if warning.category is hf.BookWarning]

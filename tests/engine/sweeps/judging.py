"""Pricing a sweep's draws, and measuring them against truths that are kept on disk."""

import hashlib
import json
from typing import NamedTuple

import polars as pl

import hocfast as hf
from tests.engine.cases import PARAMETERS
from tests.engine.sweeps import adi
from tests.engine.sweeps.families import ADI, FAMILIES, drawn

WANTED = 0.3  # of the tolerance: the uncertainty at which the ADI stops refining


class Outcome(NamedTuple):
    """All three are multiples of what `tol` allows. The error is what the truth's uncertainty does not explain."""

    error: float
    estimate: float
    uncertainty: float
    ok: bool


class Truths:
    """A price and its uncertainty for any terms. Each is computed once, and added to a file in `folder`."""

    def __init__(self, folder):
        self._path = folder / "truths.jsonl"
        self._path.touch()
        self._known = dict(map(json.loads, self._path.read_text(encoding="utf-8").splitlines()))

    def of(self, terms, family):
        key = hashlib.sha1(repr((book_row(terms), family.tol)).encode()).hexdigest()
        if key not in self._known:
            if family.truth is ADI:
                self._known[key] = adi.extrapolated(*terms, WANTED * allowed(terms, family.tol))
            else:
                self._known[key] = family.truth(*terms), 0.0
            with self._path.open("a", encoding="utf-8") as file:
                print(json.dumps([key, self._known[key]]), file=file)
        return self._known[key]


def allowed(terms, tol):
    return tol * (terms[0].cash if terms[0].payoff == "digital" else terms[0].strike)


def book_row(terms):
    contract, model, market = terms
    fields = (
        "type",
        "strike",
        "maturity",
        "exercise",
        "payoff",
        "barrier_type",
        "barrier",
        "barrier_upper",
        "rebate",
    )
    row = {name: getattr(contract, name) for name in fields}
    row |= {name: getattr(model, name) for name in PARAMETERS}
    row |= {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")}
    row["exercise_times"] = "|".join(map(repr, contract.exercise_times))
    row["dividends"] = "|".join(f"{time!r}:{cash!r}" for time, cash in market.dividends)
    return row


def priced(rows, tol, solver="auto"):
    """The price, the estimate and the status of each. A chain under Heston goes through a book."""
    if len(rows) == 1:
        value = hf.price(*rows[0], tol=tol, solver=solver)
        return [(value.price, value.error_estimate, value.status)]
    results = hf.revalue(pl.DataFrame(map(book_row, rows)), tol=tol, solver=solver, threads=1)
    return results.select("price", "error_estimate", "status").rows()


def outcomes_of(name, number, truths, solver="auto"):
    family, (rows, checked) = FAMILIES[name], drawn(name, number)
    results, found = priced(rows, family.tol, solver), []
    for place in checked:
        (price, estimate, status), unit = results[place], allowed(rows[place], family.tol)
        truth, uncertainty = truths.of(rows[place], family)
        error = max(abs(price - truth) - uncertainty, 0.0)
        found.append(Outcome(error / unit, estimate / unit, uncertainty / unit, status == "ok"))
    return found

"""Refit the numbers of `SPEED` in the kernels' `tuning.py`, on seeded random terms that the sweeps do not use.

    python tools/refit_grids.py american american_spot_nodes american_steps

It moves each named number up and down, keeps what is faster and no less accurate, and prints the result for that
file. Its truth is a much finer solve, which shares the engine's blind spots. So run `make sweeps` after any change.
"""

import argparse
import math
import time
import warnings
from typing import NamedTuple

import numpy as np

import hocfast as hf
from hocfast import pricing
from hocfast.engine import method
from hocfast.engine.program import Terms
from hocfast_kernels import tuning

SEED = 4_711
LEAST_GAIN = 0.02  # in the logarithm of the time; less is noise
SAFE_ERROR = 0.6  # of the tolerance
COUNTS = {
    "european": 200,
    "american": 120,
    "barrier": 80,
    "european_chain": 16,
    "barrier_chain": 16,
    "american_chain": 12,
}


class Case(NamedTuple):
    terms: Terms
    rows: pricing.Rows
    truth: np.ndarray


def draw(kind: str, random: np.random.Generator) -> tuple[Terms, pricing.Rows]:
    """Terms as a desk meets them."""

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    dynamics = {"v0": spread(0.01, 0.25), "kappa": spread(0.5, 6), "theta": spread(0.02, 0.2)}
    model = hf.Heston(**dynamics, sigma=spread(0.15, 1.3), rho=random.uniform(-0.9, 0.1))
    maturity, is_chain = spread(0.2 if "chain" in kind else 0.03, 2.5), kind.endswith("chain")
    deviation, call = math.sqrt((model.v0 + model.theta) / 2 * maturity), random.random() < 0.3
    places = np.linspace(-2.3, 2.0, 50) if is_chain else random.uniform(-1.2, 1.2, 1)
    contract = {"exercise": "american"} if kind.startswith("american") else {}
    if kind.startswith("barrier"):
        side = random.choice([-1, 1])
        level, places = 100 * math.exp(side * deviation * random.uniform(0.4, 1.5)), places / 2
        contract = {"barrier_type": "up-and-out" if side > 0 else "down-and-out", "barrier": level}
    cash, first = spread(0.2, 1.2), random.uniform(0.02, 0.19)
    dividends = [(first + k / 4, cash) for k in range(10)] if is_chain and "barrier" not in kind else []
    paid = 0.0 if dividends else random.uniform(0, 0.06 if call else 0.02)
    market = hf.Market(spot=100.0, rate=random.uniform(0.01, 0.06), dividend_yield=paid, dividends=dividends)
    rows = (np.full(len(places), value) for value in (call, 100.0, model.v0))
    calls, spots, variances = rows
    option = hf.Option(type="put", strike=100.0, maturity=maturity, **contract)
    return pricing.checked_terms(option, model, market), pricing.Rows(
        calls, 100 * np.exp(deviation * places), spots, variances
    )


def case_of(terms: Terms, rows: pricing.Rows) -> Case:
    settings = pricing.settings(tol=pricing.settings().tolerance(terms.contract.exercise) / 6)
    return Case(terms, rows, pricing.value_rows(terms, rows, settings._replace(greeks=False)).price)


def loss(case: Case, numbers: dict[str, float]) -> tuple[float, float]:
    """The logarithm of the time, and the largest error over the tolerance."""
    method.TUNINGS, settings, start = tuning.record_of(numbers), pricing.settings(), time.process_time()
    prices = pricing.value_rows(case.terms, case.rows, settings).price
    seconds = time.process_time() - start
    errors = (
        np.abs(prices - case.truth) / case.rows.strikes / settings.tolerance(case.terms.contract.exercise)
    )
    return math.log(seconds), float(errors.max())


def gain(cases: list[Case], old: dict[str, float], new: dict[str, float]) -> tuple[float, float]:
    """The two take turns, so that both meet the same load. Also returns the largest new error."""
    total, worst = 0.0, 0.0
    for number, case in enumerate(cases):
        losses = {id(numbers): loss(case, numbers) for numbers in ((old, new) if number % 2 else (new, old))}
        for sign, (seconds, error) in ((1, losses[id(old)]), (-1, losses[id(new)])):
            total += sign * (seconds + 4 * max(error - SAFE_ERROR, 0.0))
        worst = max(worst, losses[id(new)][1])
    return total / len(cases), worst


def refit(kind: str, names: list[str], steps: list[float]) -> dict[str, float]:
    random, numbers = np.random.default_rng(SEED), dict(tuning.SPEED)
    cases = [case_of(*draw(kind, random)) for _ in range(COUNTS[kind])]
    for step in steps:
        for name in names:
            for factor in (step, 1 / step):
                moved = False
                while True:
                    trial = numbers | {name: float(f"{numbers[name] * factor:.3g}")}
                    gained, worst = gain(cases, numbers, trial)
                    if gained < LEAST_GAIN:
                        break
                    numbers, moved = trial, True
                    print(
                        f"{name} = {numbers[name]:g}: {gained:.0%} faster, worst error {worst:.2f} x tol",
                        flush=True,
                    )
                if moved:
                    break
    return {name: numbers[name] for name in names}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kind", choices=COUNTS)
    parser.add_argument("names", nargs="+", choices=tuning.SPEED, metavar="NAME")
    parser.add_argument("--steps", nargs="+", type=float, default=[1.3], help="the factors to try, in turn")
    given = parser.parse_args()
    warnings.simplefilter("ignore", hf.ToleranceWarning)
    print(refit(given.kind, given.names, given.steps))

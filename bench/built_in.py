"""A wheel's built-in kernels against those compiled here: `python -m bench.built_in WHEEL`.

Times are CPU seconds, each the best of several taken in turns. The checkout must have the wheel's sources.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench import release
from bench.cases import ROOT
from bench.workloads import WORK

ROUNDS = 7
FIRST_PRICE = """
import hocfast as hf
terms = dict(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7)
put, heston = dict(type="put", strike=100.0, maturity=1.0), hf.Heston(**terms)
hf.price({}, hf.Market(spot=100.0, rate=0.03))
"""
CONTRACTS = {
    "European": "hf.Option(**put), heston",
    "American": "hf.Option(**put, exercise='american'), heston",
    "American knock-in": "hf.Option(**put, exercise='american', barrier_type='down-and-in', barrier=80), heston",
    "monthly no-touch": "hf.Option(payoff='no-touch', maturity=1, barrier=80, monitoring_times='monthly'), heston",
    "Bates American": "hf.Option(**put, exercise='american'), "
    "hf.Bates(**terms, jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)",
}


def process_seconds(script: str, tree: Path, **variables: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", script], cwd=tree, env=release.environment(tree, **variables), check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare_first_prices(site: Path) -> None:
    print("| First price | Built in, empty cache | Warm cache | Ratio |\n|---|---|---|---|")
    for name, terms in CONTRACTS.items():
        script, rounds = FIRST_PRICE.format(terms), []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as empty:
                rounds.append(
                    (process_seconds(script, site, NUMBA_CACHE_DIR=empty), process_seconds(script, ROOT))
                )
        built_in, warm = np.min(rounds, axis=0)
        print(f"| {name} | {built_in:.2f} s | {warm:.2f} s | {built_in / warm:.2f} |", flush=True)


def compare_work(site: Path) -> None:
    print("\n| Work | Time built in, over compiled here |\n|---|---|")
    timers, ratios = (release.Timer(site), release.Timer(ROOT)), []
    for work in WORK:
        built_in, compiled = np.min(
            [[timer.seconds(work) for timer in timers] for _ in range(ROUNDS)], axis=0
        )
        ratios.append(statistics.geometric_mean(built_in / compiled))
        print(f"| {work} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | {statistics.geometric_mean(ratios):.2f} |")
    for timer in timers:
        timer.close()


def main(wheel: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch)
        install = ["install", "--quiet", "--no-deps", "--target", site, wheel]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        for name in ("bench", "tests"):  # the workloads and their data
            (site / name).symlink_to(ROOT / name)
        compare_first_prices(site)
        compare_work(site)


if __name__ == "__main__":
    main(*sys.argv[1:])

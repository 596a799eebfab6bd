"""This tree against the release. The two take turns, each in a process of its own."""

import statistics
import subprocess
import sys
import time

import numpy as np
import pytest

from bench import release
from bench.cases import ROOT
from bench.workloads import WORK

BUDGET = 2.0  # seconds of the release's time for one piece of work
FIRST_PRICES = """
import hocfast as hf
model, market = hf.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.9), hf.Market(spot=100.0, rate=0.025)
for exercise in ("european", "american"):
    hf.price(hf.Option(type="put", strike=100.0, maturity=1.0, exercise=exercise), model, market)
"""


@pytest.fixture(scope="module")
def timers():
    both = release.Timer(ROOT), release.Timer(release.unpacked())
    yield both
    for timer in both:
        timer.close()


@pytest.mark.parametrize("work", WORK)
def test_release(benchmark, timers, work):
    """`speed_up` is the geometric mean over the work's calls, each at its best."""
    own, released = [timers[0].seconds(work)], [timers[1].seconds(work)]
    rounds = min(max(round(BUDGET / sum(released[0])), 2), 15)
    released += [timers[1].seconds(work)]
    rounds = max(rounds, min(round(BUDGET / sum(released[1])), 15))
    benchmark.pedantic(
        lambda: own.append(timers[0].seconds(work)),
        setup=lambda: released.append(timers[1].seconds(work)) if len(released) < rounds else None,
        rounds=max(rounds, 4),
    )
    ratios = np.min(released, axis=0) / np.min(own, axis=0)
    benchmark.extra_info.update(
        speed_up=statistics.geometric_mean(ratios), release_seconds=min(map(sum, released))
    )


def test_empty_cache(benchmark, tmp_path):
    def first_prices(tree):
        start, environment = (
            time.perf_counter(),
            release.environment(tree, NUMBA_CACHE_DIR=str(tmp_path / tree.name)),
        )
        subprocess.run([sys.executable, "-c", FIRST_PRICES], cwd=tree, env=environment, check=True)
        return time.perf_counter() - start

    released = first_prices(release.unpacked())
    own = benchmark.pedantic(first_prices, [ROOT], rounds=1)
    benchmark.extra_info.update(release_seconds=released, time_ratio=own / released)

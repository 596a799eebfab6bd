"""What a new process pays: the time to start, and memory."""

import json
import os
import subprocess
import sys

import pytest

from bench.memory import TASKS
from hocfast.engine import pardiso

FIRST_PRICE = """
import hocfast as hf
model = hf.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.9)
hf.price(hf.Option(type="put", strike=100.0, maturity=1.0), model, hf.Market(spot=100.0, rate=0.025))
"""
TRIVIAL_KERNEL = """
import numba
@numba.njit(cache=True)
def twice(x):
    return 2 * x
twice(1.0)
"""


def python(*arguments, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), **variables}
    return subprocess.check_output([sys.executable, *arguments], env=environment)


def script(path, source):
    """It ends without the interpreter's clean-up, which would add the same to both sides of a ratio."""
    path.write_text(f"{source}\nimport os\nos._exit(0)\n")
    return path


def test_import(benchmark, tmp_path):
    benchmark.pedantic(python, [script(tmp_path / "start.py", "import hocfast")], rounds=5)


def test_warm_start(benchmark, in_turns, tmp_path):
    start, trivial = (
        script(tmp_path / "start.py", FIRST_PRICE),
        script(tmp_path / "trivial.py", TRIVIAL_KERNEL),
    )
    _, benchmark.extra_info["numba_seconds"] = in_turns(
        lambda: python(start), lambda: python(trivial), rounds=8
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads the memory from /proc")
@pytest.mark.parametrize("task", TASKS)
def test_memory(benchmark, task):
    if task in ("large", "pardiso") and not pardiso.is_available():
        pytest.skip("MKL has no wheels for this platform")
    fills_cache = task not in ("band", "pardiso")  # the compiler's memory would hide a short task's
    output = benchmark.pedantic(
        python, ["-m", "bench.memory", task], rounds=1, warmup_rounds=int(fills_cache)
    )
    benchmark.extra_info.update(json.loads(output))

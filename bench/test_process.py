"""What a new process pays: the time to start, and memory."""

import json
import os
import subprocess
import sys

import pytest

from bench.memory import TASKS
from hocfast.pde import pardiso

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
SCRIPTS = {"numba": TRIVIAL_KERNEL, "warm": FIRST_PRICE, "import": "import hocfast", "cold": FIRST_PRICE}


def python(*arguments, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), **variables}
    return subprocess.check_output([sys.executable, *arguments], env=environment)


@pytest.mark.parametrize("kind", SCRIPTS)
def test_start(benchmark, tmp_path, kind):
    """The script ends without the interpreter's clean-up, which would add the same to both sides."""
    script = tmp_path / "start.py"
    script.write_text(SCRIPTS[kind] + "\nimport os\nos._exit(0)\n")
    if kind == "cold":
        benchmark.pedantic(python, [script], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, rounds=1)
    else:
        benchmark.pedantic(python, [script], rounds=7, warmup_rounds=1)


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

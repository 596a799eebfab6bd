"""The wheel of `make wheel`, installed read-only and with no cache."""

import base64
import csv
import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hocfast as hf
from tests import wheel_work

ROOT = Path(__file__).parents[1]
WHEELS = os.environ.get("HOCFAST_WHEELS")

pytestmark = pytest.mark.skipif(not WHEELS, reason="`make test-wheel` builds the wheel and runs these")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install = [
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--find-links",
        WHEELS,
        "--target",
        folder,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, f"hocfast=={hf.__version__}"], check=True)
    # Permissions do not bind the root user, but a file in a directory's place does.
    for package in list((folder / "hocfast_kernels").rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    yield folder
    for path, mode in modes.items():
        path.chmod(mode)


@pytest.fixture(scope="module")
def python(site, tmp_path_factory):
    folder, blocked = tmp_path_factory.mktemp("work"), str(site / "hocfast_kernels" / "__pycache__")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(wheel_work.__file__, folder)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": str(site), "HOME": blocked, "XDG_CACHE_HOME": blocked}

    def run(*arguments, **variables):
        command = [sys.executable, "-B", *arguments]
        done = subprocess.run(
            command, cwd=folder, env=environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def work(python):
    return json.loads(python("wheel_work.py").stdout)


def test_it_is_tagged_for_one_python_and_platform_and_records_its_kernels(site):
    info = next(site.glob("*.dist-info"))
    fields = dict(line.split(": ") for line in (info / "WHEEL").read_text().splitlines() if line)
    python, _, platform = fields["Tag"].split("-")
    assert python == f"cp3{sys.version_info.minor}" and platform.endswith("x86_64")
    assert fields["Root-Is-Purelib"] == "false"
    hashes = {row[0]: row[1] for row in csv.reader((info / "RECORD").read_text().splitlines())}
    (kernels,) = (name for name in hashes if ".kernel" in name)
    digest = base64.urlsafe_b64encode(hashlib.sha256((site / kernels).read_bytes()).digest())
    assert hashes[kernels] == f"sha256={digest.decode().rstrip('=')}"


def test_info_says_that_the_kernels_are_built_in(python):
    lines = python("-m", "hocfast", "info").stdout.splitlines()
    facts = {name: fact.strip() for name, fact in (line.split("  ", 1) for line in lines)}
    assert facts["kernels"] == "built in, for x86-64-v3"
    assert facts["kernel cache"] == "none: no directory is writable"


def test_contracts_books_scenarios_and_fits_compile_nothing(work):
    assert work["compiled"] == []


def test_warming_up_compiles_and_caches_nothing(python, tmp_path):
    assert "Compiling" not in python("-m", "hocfast", "warmup", NUMBA_CACHE_DIR=str(tmp_path)).stderr
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")
def test_its_prices_are_those_of_kernels_compiled_here(work):
    assert work["prices"] == pytest.approx(wheel_work.prices(), rel=1e-7)


def test_a_hosts_own_code_links_a_built_in_kernel(python):
    script = """if True:
        import numba, hocfast as hf
        from wheel_work import FLAT, HESTON, PUT
        table = hf.solve(PUT, HESTON, FLAT).table
        print(numba.njit(lambda table: hf.surface_price(table, 100.0, 0.04))(table))
        assert hf.surface_price.stats.cache_hits and not hf.surface_price.stats.cache_misses
    """
    exact = hf.analytic.price(wheel_work.PUT, wheel_work.HESTON, wheel_work.FLAT)
    assert float(python("-c", script).stdout) == pytest.approx(exact, abs=1e-3)

"""Built-in kernels, in a copy of the package with some that compile in a moment."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numba
import pytest

import hocfast_kernels
from hocfast_kernels import bundle, conditions

pytestmark = pytest.mark.skipif(
    bool(conditions.missing_features(conditions.host_features())), reason="needs an x86-64-v3 processor"
)

# A vector crosses each call, since that is the argument whose registers depend on the processor.
TOY = """
import numpy as np

from hocfast_kernels.jit import deferred, kernel
from hocfast_kernels.linalg.machine import lane, load, pointer

ADDED = 1000.0

@deferred(0.0)
def last(vector):
    return lane(vector, 3) + ADDED

@kernel
def read(values, place):
    return last(load(pointer(values), place))

def warm_up():
    read(np.arange(8.0), 0)

def fail():
    warm_up()
    raise SystemExit(3)
"""
BUILD = """
from hocfast_kernels import building, toy
try:
    building.build_in(toy.{})
except building.BuildError as error:
    print(error)
"""
USE = """
import numba, numpy as np
from numba.core import event
{before}
from hocfast_kernels import toy
from hocfast_kernels.status import describe_kernels

with event.install_recorder("numba:compile") as recorder:
    value = {call}
names = sorted(seen.data["dispatcher"].__name__ for _, seen in recorder.buffer if seen.is_start)
print(value, *(name for name in names if name in ("read", "last")))
print(*describe_kernels().values(), sep="\\n")
"""
LOADED, COMPILED, BUILT_IN = "1004.0", "1004.0 last read", "built in, for x86-64-v3"
WITHOUT_AVX2 = """
from llvmlite import binding
features = binding.get_host_cpu_features()
features.update({name: False for name in features if name.startswith(("avx2", "avx5", "avx10", "avxv", "vaes"))})
binding.get_host_cpu_features = lambda: features
"""


def run(script, package, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def use(package, before="", call="toy.read(np.arange(8.0), 1)", **variables):
    """The value with the kernels that were compiled for it, and the two lines of `hocfast info`."""
    return run(USE.format(before=before, call=call), package, **variables)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Under settings of the builder's that must not reach the kernels."""
    package = tmp_path_factory.mktemp("built") / "hocfast_kernels"
    unwanted = shutil.ignore_patterns("__pycache__", bundle.PATH.name)
    shutil.copytree(Path(hocfast_kernels.__file__).parent, package, ignore=unwanted)
    (package / "toy.py").write_text(TOY)
    assert run(BUILD.format("warm_up"), package, NUMBA_OPT="0", NUMBA_CPU_NAME="generic") == []
    return package


@pytest.fixture
def package(built, tmp_path):
    return shutil.copytree(built, tmp_path / "hocfast_kernels")


def test_they_are_loaded_and_nothing_is_cached(package):
    assert use(package) == [LOADED, BUILT_IN, str(package / "__pycache__")]
    assert not list(package.rglob("*.kernel"))


def test_they_are_loaded_when_a_cache_is_named(package, tmp_path):
    cache = str(tmp_path / "cache")
    assert use(package, NUMBA_CACHE_DIR=cache) == [LOADED, BUILT_IN, cache]


def test_they_are_loaded_with_nowhere_to_write(package):
    # Permissions do not bind the root user, but a file in a directory's place does.
    shutil.rmtree(blocked := package / "__pycache__", ignore_errors=True)
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert use(package, **homes) == [LOADED, BUILT_IN, "none: no directory is writable"]


@pytest.mark.parametrize(
    ("before", "reason"),
    [
        ("numba.__version__ = '0.1'", f"another Numba ({numba.__version__}, not 0.1)"),
        ("import llvmlite; llvmlite.__version__ += '.1'", "another llvmlite"),
        ("import sys; sys.abiflags = 't'", "another Python"),
        (
            "import llvmlite.binding; llvmlite.binding.get_process_triple = lambda: 'x86_64-alpine-linux-musl'",
            "another platform",
        ),
        (WITHOUT_AVX2, "another processor (they need x86-64-v3, and this one lacks avx2)"),
    ],
    ids=["Numba", "llvmlite", "Python", "platform", "processor"],
)
def test_on_another_system_it_compiles_and_says_why(before, reason, package):
    outcome, origin, _ = use(package, before)
    assert outcome == COMPILED and origin.startswith("compiled here") and reason in origin


@pytest.mark.parametrize(
    "setting", ["BOUNDSCHECK=1", "OPT=1", "CPU_NAME=generic", "CPU_FEATURES=-avx", "ENABLE_AVX=0"]
)
def test_under_other_settings_it_compiles_and_names_them(setting, package):
    name, value = f"NUMBA_{setting}".split("=")
    outcome, origin, _ = use(package, **{name: value})
    assert outcome == COMPILED and name in origin


def test_a_target_that_numba_chose_earlier_still_counts(package):
    before = "import os; numba.njit(lambda: 0)(); del os.environ['NUMBA_CPU_NAME']"
    outcome, origin, _ = use(package, before, NUMBA_CPU_NAME="generic")
    assert outcome == COMPILED and "below x86-64-v3" in origin


def test_a_changed_source_is_compiled_and_cached(package):
    (package / "toy.py").write_text(TOY.replace("1000.0", "2000.0"))
    origin = "compiled here: the built-in ones are for another source"
    assert [use(package)[:2], use(package)[:2]] == [["2004.0 last read", origin], ["2004.0", origin]]


DAMAGES = {
    "empty": lambda stored: b"",
    "truncated": lambda stored: stored[:-100],
    "a flipped bit": lambda stored: stored[:-100] + bytes([stored[-100] ^ 1]) + stored[-99:],
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_file_is_not_used(damage, package):
    path = package / bundle.PATH.name
    path.write_bytes(damage(path.read_bytes()))
    assert use(package)[:2] == [COMPILED, f"compiled here: the built-in ones are damaged ({path})"]


def test_a_missing_file_differs_from_an_unreadable_one(package):
    (package / bundle.PATH.name).unlink()
    assert use(package)[:2] == [COMPILED, "compiled here: none are built in"]
    (package / bundle.PATH.name).mkdir()
    assert "cannot be read" in use(package)[1]


def test_a_kernel_compiled_here_calls_a_built_in_one(package):
    assert use(package, call="toy.read(np.arange(8.0), np.int32(1))")[0] == "1004.0 read"


def test_a_built_in_kernel_calls_one_compiled_here(package):
    before = "from hocfast_kernels import toy; toy.last.dispatcher._cache.disable()"
    assert use(package, before)[0] == "1004.0 last"


def test_a_hosts_function_links_a_built_in_kernel(package):
    call = "numba.njit(lambda values, place: toy.read(values, place))(np.arange(8.0), 1)"
    assert use(package, call=call)[0] == LOADED


def test_building_again_takes_nothing_from_the_old_file_or_the_cache(package):
    use(package, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")
    assert run(BUILD.format("warm_up"), package) == []
    for cached in package.rglob("*.kernel"):
        cached.unlink()
    assert use(package)[:2] == [LOADED, BUILT_IN]


@pytest.mark.parametrize(
    ("script", "reason"),
    [(BUILD.format("fail"), "exit code was 3"), (WITHOUT_AVX2 + BUILD.format("warm_up"), "lacks avx2")],
    ids=["the warm-up fails", "an older processor"],
)
def test_a_failed_build_changes_nothing(script, reason, package):
    def files():
        return {path: path.read_bytes() for path in package.iterdir() if path.is_file()}

    before = files()
    assert reason in run(script, package)[0]
    assert files() == before

"""The disk cache, on a kernel that compiles in a moment."""

import errno
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

from hocfast_kernels import cache
from tests.engine.hosts import run

SOURCE = """
from hocfast_kernels.jit import kernel

ADDED = {added}

@kernel
def read(values, place):
    return values[place] + ADDED
"""
ADDED = 1234.5678


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import the kernel afresh, and return what it adds and whether it came from the cache."""

    def started(added=ADDED, kind=float):
        (tmp_path / "toy.py").write_text(SOURCE.format(added=added))
        cache._checksums.cache_clear()
        cache._read.cache_clear()
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, "toy", toy := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(toy)
        started.folder = Path(toy.read.stats.cache_path)
        return toy.read(np.zeros(1, kind), 0), bool(toy.read.stats.cache_hits)

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return started


DAMAGES = {
    "empty": lambda stored: b"",
    "truncated": lambda stored: stored[: len(stored) // 2],
    "zeroed": lambda stored: bytes(len(stored)),
    "garbled": lambda stored: stored[::-1],
    "a flipped bit in a constant": lambda stored: stored.replace(
        np.float64(ADDED).tobytes(), np.float64(2 * ADDED).tobytes()
    ),
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, start):
    assert start() == (ADDED, False)
    for path in start.folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(ADDED, False), (ADDED, True)]


def test_one_signatures_file_never_serves_another(start):
    start(), start(kind=int)
    one, other = sorted(start.folder.iterdir())
    other.write_bytes(one.read_bytes())
    assert sorted([start(), start(kind=int)]) == [(ADDED, False), (ADDED, True)]


def test_a_failed_write_after_a_change_leaves_no_old_code_in_use(start, monkeypatch):
    def fill_the_disk(path, stored):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    start(1.0)
    files = sorted(start.folder.iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_the_disk)
        assert start(2.0) == (2.0, False)
    assert sorted(start.folder.iterdir()) == files
    assert [start(2.0), start(2.0)] == [(2.0, False), (2.0, True)]


def test_each_of_numbas_settings_has_code_of_its_own(tmp_path):
    (tmp_path / "toy.py").write_text(SOURCE.format(added=1.0))
    script = """
        import numpy as np, toy
        try:
            print(toy.read(np.zeros(2)[:1], 1), end=" ")
        except IndexError:
            print("checked", end=" ")
        print("loaded" if toy.read.stats.cache_hits else "compiled", end="")
    """

    def outcome(checks="0", level="3"):
        return run(script, tmp_path, NUMBA_BOUNDSCHECK=checks, NUMBA_OPT=level)

    assert [outcome(), outcome("1"), outcome(level="1")] == [
        "1.0 compiled",
        "checked compiled",
        "1.0 compiled",
    ]
    assert [outcome(), outcome("1")] == ["1.0 loaded", "checked loaded"]

"""No result depends on memory that nothing wrote, and no index leaves its array."""

import ast
import importlib
import inspect
import platform

import pytest

from hocfast_kernels.jit import FAST_MODULES
from tests.engine.hosts import run
from tests.engine.sweeps.books import BOOK_FAMILIES

SAMPLE = """
import os, sys, warnings
import numpy as np
from hocfast.engine import runtime
from tests.engine.sweeps import books

seed, count, filling = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
warnings.simplefilter("ignore")
if poison := os.environ.get("MALLOC_PERTURB_"):
    assert np.empty(4000, np.uint8)[2000] == 255 - int(poison)
call = runtime.call

def call_on_filled_scratch(methods, attempt):
    return call(methods, lambda methods, scratch: scratch.fill(filling) or attempt(methods, scratch))

runtime.call = call_on_filled_scratch
for name in books.BOOK_FAMILIES:
    for number in range(count):
        book = books.drawn_book(name, seed, number)
        extras = {} if book.shocks or number % 2 else {"extras": ["gamma_error", "d_rho"]}
        print(name, books.valued(book, **extras).select("^(price|error.*|delta|gamma.*|d_rho|status)$").rows())
"""


def sample(folder, seed, count, filling=0.0, **environment):
    books = run(SAMPLE, folder, str(seed), str(count), str(filling), **environment).splitlines()
    assert len(books) == count * len(BOOK_FAMILIES)
    assert sum("'ok'" in book for book in books) >= 0.9 * len(books)
    return books


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's malloc poisons memory")
def test_poisoned_memory_changes_no_result(tmp_path, seed, full_sweeps):
    """New memory is filled with the complement of the byte. Small blocks that are used again would escape that."""
    count, uncached = 12 if full_sweeps else 2, {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    zeroed = sample(tmp_path, seed, count, MALLOC_PERTURB_="255", **uncached)
    assert sample(tmp_path, seed, count, "nan", MALLOC_PERTURB_="128", **uncached) == zeroed  # 1e306
    assert sample(tmp_path, seed, count, "1e300", MALLOC_PERTURB_="1", **uncached) == zeroed  # -5e303


def test_no_index_leaves_its_array(tmp_path, seed, full_sweeps):
    if not full_sweeps:
        pytest.skip("bounds checks compile every kernel again")
    sample(tmp_path, seed, 12, NUMBA_BOUNDSCHECK="1")  # an `IndexError` ends the script, which `run` refuses


@pytest.mark.parametrize("name", FAST_MODULES)
def test_no_module_with_fast_math_rounds_a_float_to_a_whole_number(name):
    tree = ast.parse(inspect.getsource(importlib.import_module(f"hocfast_kernels.{name}")))
    called = {ast.unparse(node.func).split(".")[-1] for node in ast.walk(tree) if isinstance(node, ast.Call)}
    assert called and not called & {"floor", "ceil", "trunc", "round", "int", "rint"}

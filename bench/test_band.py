"""The band LU at 64 x 24 nodes against LAPACK, and against what the core can do."""

import ctypes
import functools
import re
import time

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cython_lapack

from bench.stages import SHIFT, Stages
from hocfast.engine import pardiso
from hocfast_kernels.jit import kernel
from hocfast_kernels.linalg.band import factorise_band
from hocfast_kernels.linalg.machine import LANES, add_product, pointer, splat, store

pytestmark = pytest.mark.benchmark(timer=time.process_time)

# Multiply-adds on packed doubles, on x86-64 and on ARM.
VECTOR_MULTIPLY_ADD = re.compile(r"^\s*(?:vfn?m(?:add|sub)\d+pd\s.*%[yz]mm|fml[as]\b.*\.2d)", re.MULTILINE)


@pytest.fixture(scope="module")
def stages():
    return Stages("compact6", 64, 24)


@pytest.fixture(scope="module")
def matrix(stages):
    mass, stiffness = (sparse.csr_array(csr[::-1]) for csr in (stages.mass, stages.stiffness))
    return (mass + SHIFT * stiffness).tocoo()


def half_bandwidth(matrix):
    return int(np.abs(matrix.row - matrix.col).max())


def lapack_timers(matrix):
    """For each library, a call that returns the time of `dgbtrf`, without that of filling its band storage."""
    addresses = {"scipy": numba.extending.get_cython_function_address(cython_lapack.__name__, "dgbtrf")}
    if pardiso.is_available():
        addresses["mkl"] = ctypes.cast(pardiso.library().dgbtrf, ctypes.c_void_p).value
    size, half = matrix.shape[0], half_bandwidth(matrix)
    packed = np.zeros((3 * half + 1, size), order="F")
    packed[2 * half + matrix.row - matrix.col, matrix.col] = matrix.data
    factors, pivots = packed.copy(order="F"), np.empty(size, np.int32)
    n, k, rows, status = (np.array([number], np.int32) for number in (size, half, len(packed), -1))

    def seconds(address):
        arguments = [array.ctypes.data for array in (n, n, k, k, factors, rows, pivots, status)]
        dgbtrf = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arguments))(address)
        np.copyto(factors, packed)
        start = time.process_time()
        dgbtrf(*arguments)
        spent = time.process_time() - start
        assert status[0] == 0
        return spent

    return {library: functools.partial(seconds, address) for library, address in addresses.items()}


def test_band_lu(benchmark, stages, matrix):
    """It takes turns with LAPACK, so that all meet the same load."""
    call, timers, best = stages.band_lu(), lapack_timers(matrix), {}

    def time_lapack():
        for library, seconds in timers.items():
            best[library] = min(seconds(), best.get(library, np.inf))

    benchmark.pedantic(call, setup=time_lapack, rounds=1000)
    # Code loaded from the cache cannot be inspected, so the kernel is compiled again.
    compiled = factorise_band.dispatcher
    options = {name: compiled.targetoptions[name] for name in ("fastmath", "error_model")}
    fresh = numba.njit(**options)(compiled.py_func)
    fresh(*call.args)
    benchmark.extra_info.update(
        {f"{library}_seconds": seconds for library, seconds in best.items()},
        clock="cpu",
        vector_instructions=len(VECTOR_MULTIPLY_ADD.findall(fresh.inspect_asm(fresh.signatures[0]))),
        operations_needed=2 * matrix.shape[0] * half_bandwidth(matrix) ** 2,  # by band LU without exchanges
    )


@kernel
def multiply_adds(repeats, out):
    """Twelve chains in registers, which is enough to keep every unit busy."""
    x, y = splat(out[0]), splat(out[1])
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    g, h, i, j, k, m = splat(1.5), splat(2.5), splat(3.5), splat(4.5), splat(5.5), splat(6.5)
    for _ in range(repeats):
        a, b, c, d = add_product(x, a, y), add_product(x, b, y), add_product(x, c, y), add_product(x, d, y)
        e, f, g, h = add_product(x, e, y), add_product(x, f, y), add_product(x, g, y), add_product(x, h, y)
        i, j, k, m = add_product(x, i, y), add_product(x, j, y), add_product(x, k, y), add_product(x, m, y)
    for place, chain in enumerate((a, b, c, d, e, f, g, h, i, j, k, m)):
        store(pointer(out), LANES * (place + 1), chain)


@pytest.mark.parametrize("task", ["registers", "dgemm"])
def test_peak(benchmark, measure, task):
    """The time of one floating-point operation. `dgemm` is the faster where the core has wider vectors."""
    if task == "registers":
        repeats, out = 100_000, np.full(13 * LANES, 0.5)
        benchmark.extra_info["operations"] = 2 * LANES * 12 * repeats
        measure(lambda: multiply_adds(repeats, out))
    else:
        square, out = np.random.default_rng(0).random((2, 384, 384))
        benchmark.extra_info["operations"] = 2 * len(square) ** 3
        measure(lambda: np.matmul(square, square, out=out))

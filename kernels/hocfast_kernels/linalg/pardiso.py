"""MKL's PARDISO, driven through the addresses in a `Method`.

A handle is one array of 64-bit words: the arguments of a call, PARDISO's own state, and a copy of the matrix. Its
analysis serves every matrix of one pattern, and PARDISO's memory is freed with the array.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from hocfast_kernels.arrays import Csr, Floats, Words
from hocfast_kernels.inputs import PARDISO_FAILED, Method
from hocfast_kernels.intrinsics import fail_for_memory
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.linalg.machine import Pointer, offset, pointer, recast
from hocfast_kernels.linalg.sparse import shifted_sum

_ENTRY, _SET_THREADS, _IS_ANALYSED, _ONE, _KIND, _PHASE, _ROWS, _COUNT, _ZERO, _ERROR = range(10)
_COLUMNS_AT, _VALUES_AT, _STATE, _OPTIONS, _STARTS = 10, 11, 16, 80, 144
_ANALYSE, _FACTORISE, _SOLVE, _RELEASE = 11, 22, 33, -1
_REAL_UNSYMMETRIC = 11
_PERTURBED_PIVOTS = _OPTIONS + 13
_WORD = ir.IntType(64)


def _emit_call(builder: Any, words: Any, rhs: Any, out: Any) -> None:
    """MKL is held to the calling thread meanwhile, which makes it reproducible and safe after a fork."""

    def at(place: Any) -> Any:
        return builder.gep(words, [_WORD(place) if isinstance(place, int) else place])

    def function(place: int, kind: Any) -> Any:
        return builder.inttoptr(builder.load(at(place)), kind.as_pointer())

    matrix = builder.load(at(_VALUES_AT)), _STARTS, builder.load(at(_COLUMNS_AT))
    places = _STATE, _ONE, _ONE, _KIND, _PHASE, _ROWS, *matrix, _ZERO, _COUNT, _OPTIONS, _ZERO
    arguments = [
        builder.bitcast(each, cgutils.voidptr_t) for each in (*map(at, places), rhs, out, at(_ERROR))
    ]
    set_threads = function(_SET_THREADS, ir.FunctionType(cgutils.int32_t, [cgutils.int32_t]))
    before = builder.call(set_threads, [cgutils.int32_t(1)])
    builder.call(function(_ENTRY, ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 16)), arguments)
    builder.call(set_threads, [before])


def _destructor(module: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, cgutils.intp_t, cgutils.voidptr_t])
    release = ir.Function(module, kind, module.get_unique_name("release_pardiso"))
    release.linkage = "internal"
    builder = ir.IRBuilder(release.append_basic_block())
    words = builder.bitcast(release.args[0], _WORD.as_pointer())
    with builder.if_then(
        cgutils.is_not_null(builder, builder.load(builder.gep(words, [_WORD(_IS_ANALYSED)])))
    ):
        builder.store(_WORD(_RELEASE), builder.gep(words, [_WORD(_PHASE)]))
        _emit_call(builder, words, words, words)
    builder.ret_void()
    return release


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, words: Any, rhs: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        _emit_call(builder, *args)
        return context.get_dummy_value()

    return types.none(words, rhs, out), generate


@intrinsic  # type: ignore[untyped-decorator]
def _allocate(_: Any, length: Any) -> Any:
    """Words that are 0 up to the matrix, and that have the destructor."""
    kind = types.Array(types.int64, 1, "C")

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        size, destructor = builder.mul(args[0], cgutils.intp_t(8)), _destructor(builder.module)
        memory = context.nrt.meminfo_alloc_dtor_unchecked(builder, size, destructor)
        fail_for_memory(context, builder, cgutils.is_null(builder, memory))
        data, array = context.nrt.meminfo_data(builder, memory), context.make_array(kind)(context, builder)
        cgutils.memset(builder, data, cgutils.intp_t(8 * _STARTS), 0)
        words, stride = builder.bitcast(data, _WORD.as_pointer()), cgutils.intp_t(8)
        return populate_array(array, words, args, [stride], stride, memory)._getvalue()

    return kind(types.intp), generate


@deferred(np.empty(0, np.int64))
def new_handle(band: Band, method: Method) -> Words:
    """With room for any pattern within the band."""
    rows = band.spot_nodes * band.variance_nodes
    room = rows * (2 * band.reach + 1) * (2 * band.spread + 1)
    handle: Words = _allocate(_STARTS + rows + 1 + 2 * room)
    handle[_ENTRY], handle[_SET_THREADS] = method.pardiso, method.set_threads
    handle[_ONE], handle[_KIND], handle[_ROWS], handle[_COUNT] = 1, _REAL_UNSYMMETRIC, rows, 1
    handle[_COLUMNS_AT], handle[_VALUES_AT] = _STARTS + rows + 1, _STARTS + rows + 1 + room
    # Our own settings; serial METIS; pivots perturbed below 1e-13; indices from 0. Scaling and matching stay off,
    # because they would tie the analysis to the first matrix's values.
    handle[_OPTIONS], handle[_OPTIONS + 1], handle[_OPTIONS + 9], handle[_OPTIONS + 34] = 1, 2, 13, 1
    return handle


@deferred(False)
def factorise(
    handle: Words, mass: Csr, stiffness: Csr, shift: float, row_sums: Floats, method: Method
) -> bool:
    """M + shift K, with the sums of its rows left in `row_sums`. Returns whether every pivot was sound."""
    shifted_sum(
        mass, stiffness, shift, recast(offset(pointer(handle), handle[_VALUES_AT]), np.float64), row_sums
    )
    for total in row_sums:
        if not math.isfinite(total):
            return False
    sums = pointer(row_sums)
    if not handle[_IS_ANALYSED]:
        for k in range(len(stiffness.indptr)):
            handle[_STARTS + k] = stiffness.indptr[k]
        for k in range(len(stiffness.indices)):
            handle[handle[_COLUMNS_AT] + k] = stiffness.indices[k]
        handle[_IS_ANALYSED] = True
        if not _run(handle, _ANALYSE, sums, sums, method):
            return False
    return _run(handle, _FACTORISE, sums, sums, method) and handle[_PERTURBED_PIVOTS] == 0


@deferred()
def solve(handle: Words, rhs: Pointer, out: Pointer, count: int, method: Method) -> None:
    handle[_COUNT] = count
    _run(handle, _SOLVE, rhs, out, method)


@lean
def _run(handle: Words, phase: int, rhs: Pointer, out: Pointer, method: Method) -> bool:
    handle[_PHASE] = phase
    _call(pointer(handle), rhs, out)
    if handle[_ERROR]:
        method.status, method.solver_error, method.solver_phase = PARDISO_FAILED, handle[_ERROR], phase
    return bool(handle[_ERROR] == 0)

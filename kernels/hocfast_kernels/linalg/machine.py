"""Machine-level operations that Numba does not offer: pointers, vectors of four doubles, foreign calls.

LLVM maps the vectors to whatever the processor has (AVX, SSE, NEON). A pointer does not keep its array alive, so
take pointers only to a function's arguments.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 4
Pointer = Any
Vector = Any

_DOUBLE = ir.DoubleType()
_LANES_TYPE = ir.VectorType(_DOUBLE, LANES)
_pointer = types.CPointer(types.float64)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="hocfast_vector")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LANES_TYPE)


register_model(_VectorType)(_VectorModel)
_vector = _VectorType()


@_intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The first element of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), generate


@_intrinsic
def offset(_: Any, start: Any, count: Any) -> Any:
    """The pointer `count` elements after `start`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]], inbounds=True)

    return start(start, types.intp), generate


@_intrinsic
def load(_: Any, start: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_lanes_at(builder, args[0], args[1]), align=8)

    return _vector(_pointer, types.intp), generate


@_intrinsic
def store(_: Any, start: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _lanes_at(builder, args[0], args[1]), align=8)
        return context.get_dummy_value()

    return types.none(_pointer, types.intp, _vector), generate


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(ir.Constant(_LANES_TYPE, ir.Undefined), args[0], index(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, LANES), [0] * LANES))

    return _vector(types.float64), generate


@_intrinsic
def add_product(_: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left * right, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return _vector(_vector, _vector, _vector), generate


@_intrinsic
def subtract_product(_: Any, total: Any, left: Any, right: Any) -> Any:
    """total - left * right, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return _vector(_vector, _vector, _vector), generate


@_intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], args[1])

    return types.float64(_vector, types.intp), generate


@_intrinsic
def recast(_: Any, start: Any, kind: Any) -> Any:
    """The same memory, as elements of a NumPy type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.dtype)(start, kind), generate


@_intrinsic
def call_at(_: Any, address: Any) -> Any:
    """Call a C function `int (void)`. An address that arrives as data keeps the caller cacheable."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], ir.FunctionType(cgutils.int32_t, []).as_pointer()), [])

    return types.int32(types.intp), generate


def _lanes_at(builder: Any, start: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(start, [index], inbounds=True), _LANES_TYPE.as_pointer())

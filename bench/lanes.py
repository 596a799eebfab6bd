"""Arithmetic and transposition for the kernels' vectors of four doubles."""

import operator

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from hocfast_kernels.linalg.machine import _vector


def _define(operation, instruction):
    @intrinsic
    def apply(_, left, right):
        def generate(context, builder, signature, args):
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _vector(_vector, _vector), generate

    @overload(operation, jit_options={"forceinline": True})
    def for_vectors(left, right):
        return (lambda left, right: apply(left, right)) if left == right == _vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def transposed(_, first, second, third, fourth):
    """The columns of the 4 x 4 matrix with these rows."""

    def generate(context, builder, signature, args):
        def pick(left, right, lanes):
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), 4), lanes))

        pairs = [(pick(*args[:2], lanes), pick(*args[2:], lanes)) for lanes in ([0, 4, 2, 6], [1, 5, 3, 7])]
        columns = [pick(*pair, lanes) for lanes in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in pairs]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_vector, 4)(_vector, _vector, _vector, _vector), generate

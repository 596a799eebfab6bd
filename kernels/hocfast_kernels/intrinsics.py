"""What kernels need and Numba does not offer: calls that compile on demand, and quick arrays and tuples."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import get_num_threads, typeof, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from hocfast_kernels.shield import away_from_signals

Named = TypeVar("Named")


def call_on_demand(dispatcher: Any, returns: object) -> Any:
    """What kernels call in place of `dispatcher`. Each call site asks Python for the address once, and keeps it."""
    source = dispatcher.__wrapped__

    def call(_: Any, *given: Any) -> Any:
        kinds = types.StarArgTuple.from_types([types.unliteral(kind) for kind in given])
        signature = typeof(returns)(*kinds)

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            kept = cgutils.add_global_variable(builder.module, cgutils.intp_t, "address")
            kept.linkage, kept.initializer = "internal", cgutils.intp_t(0)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(kept))):
                find = functools.partial(_address, source.__module__, source.__name__, signature)
                builder.store(_call_python(context, builder, find), kept)
            status, result = context.call_conv.call_function(
                builder,
                builder.inttoptr(builder.load(kept), kind.as_pointer()),
                signature.return_type,
                signature.args,
                cgutils.unpack_tuple(builder, packed[0]),
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return signature.return_type(kinds), generate

    call.__name__ = source.__name__
    stub = intrinsic(call)
    stub.dispatcher = dispatcher
    return stub


def _address(module: str, name: str, signature: Any) -> int:
    dispatcher = getattr(importlib.import_module(module), name).dispatcher
    if dispatcher.targetoptions.get("parallel"):
        get_num_threads()  # starts Numba's pool here: TBB's survives forks only from the thread that started it
    return int(away_from_signals(_compiled_address, dispatcher, signature))


def _compiled_address(dispatcher: Any, signature: Any) -> int:
    with global_compiler_lock:
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature.args]
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_python(context: Any, builder: Any, function: Callable[[], int]) -> Any:
    """`function` is pickled into the compiled code."""
    python = context.get_python_api(builder)
    state = python.gil_ensure()
    target = python.unserialize(python.serialize_object(function))
    _pass_on_error(context, builder, python, state, target)
    answer = python.call_function_objargs(target, [])
    python.decref(target)
    _pass_on_error(context, builder, python, state, answer)
    result = python.number_as_ssize_t(answer)
    python.decref(answer)
    python.gil_release(state)
    return result


def _pass_on_error(context: Any, builder: Any, python: Any, state: Any, value: Any) -> None:
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, value)):
        python.gil_release(state)
        context.call_conv.return_exc(builder)


def _copy_with_field(_: Any, named: Any, field: Any, value: Any) -> Any:
    if not isinstance(field, types.StringLiteral):
        return None
    place = named.fields.index(field.literal_value)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        result = builder.insert_value(args[0], args[2], place)
        if context.enable_nrt:
            context.nrt.incref(builder, named, result)
        return result

    return named(named, field, named[place]), generate


# A named tuple with another value in one field, which is named by a literal.
replaced: Callable[[Named, str, Any], Named] = intrinsic(prefer_literal=True)(_copy_with_field)


def _view_words(_: Any, words: Any, kind: Any) -> Any:
    result = types.Array(kind.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        given, element = (
            context.make_array(words)(context, builder, args[0]),
            context.get_data_type(kind.dtype),
        )
        size, array = (
            cgutils.intp_t(context.get_abi_sizeof(element)),
            context.make_array(result)(context, builder),
        )
        length = builder.udiv(builder.mul(given.nitems, given.itemsize), size)
        populate_array(
            array, builder.bitcast(given.data, element.as_pointer()), [length], [size], size, given.meminfo
        )
        context.nrt.incref(builder, result, array._getvalue())
        return array._getvalue()

    return result(words, kind), generate


# NumPy's `view` of a contiguous vector as another type, without the checks that are slow to compile.
viewed: Callable[[NDArray[Any], Any], NDArray[Any]] = intrinsic(_view_words)


def _allocation(zeroed: bool) -> Callable[..., NDArray[Any]]:
    def allocate(_: Any, shape: Any, kind: Any = None) -> Any:
        is_tuple, element = (
            isinstance(shape, types.BaseTuple),
            types.float64 if kind is None or isinstance(kind, types.Omitted) else kind.dtype,
        )
        result = types.Array(element, len(shape) if is_tuple else 1, "C")
        lengths = types.UniTuple(types.intp, result.ndim) if is_tuple else types.intp

        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            array = _new_array(
                context, builder, result, cgutils.unpack_tuple(builder, args[0]) if is_tuple else args[:1]
            )
            if zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            return array._getvalue()

        return result(lengths, types.none if kind is None else kind), generate

    return cast(Callable[..., NDArray[Any]], intrinsic(allocate))


def _new_array(context: Any, builder: Any, kind: Any, shape: list[Any]) -> Any:
    """Its MemoryError is raised as Python raises, so that the kernels free what they hold; see `unwinding`."""
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    sizes, too_big = [cgutils.intp_t(context.get_abi_sizeof(element))], cgutils.false_bit
    for length in reversed(shape):
        size, overflow = cgutils.unpack_tuple(builder, builder.smul_with_overflow(sizes[0], length), 2)
        sizes, too_big = (
            [size, *sizes],
            builder.or_(too_big, builder.or_(overflow, cgutils.is_neg_int(builder, size))),
        )
    fail_for_memory(context, builder, too_big)
    alignment = context.get_preferred_array_alignment(kind.dtype)
    memory = context.nrt.meminfo_alloc_aligned_unchecked(builder, sizes[0], alignment)
    fail_for_memory(context, builder, cgutils.is_null(builder, memory))
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), element.as_pointer())
    return populate_array(array, data, shape, sizes[1:], sizes[-1], memory)


def fail_for_memory(context: Any, builder: Any, condition: Any) -> None:
    with cgutils.if_unlikely(builder, condition):
        python = context.get_python_api(builder)
        state = python.gil_ensure()
        python.err_set_none("PyExc_MemoryError")
        python.gil_release(state)
        context.call_conv.return_exc(builder)


# As NumPy's, in kernels only. Numba compiles its own anew for each kind of shape and element.
empty, zeros = _allocation(False), _allocation(True)

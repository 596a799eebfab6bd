"""What `jit` needs from inside Numba. No other module uses Numba's private names.

Left alone, Numba optimises each function and generates its machine code, and does both again in every caller.
Here a helper stays as plain LLVM code, and only the kernel that holds it is optimised.
"""

import functools
import gc
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import BuiltinFunctionType
from typing import Any, cast

from llvmlite import ir
from llvmlite.binding import Linkage
from numba import typeof, types
from numba.core import cgutils, config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl
from numpy.typing import NDArray

# They look for `with`, closures, dead branches, array expressions and literals, which kernels do not use.
_IDLE_PASSES = {
    "with_lifting", "inline_closure_likes", "dead_branch_prune", "make_function_op_code_to_jit_function",
    "inline_inlinables", "find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites",
}  # fmt: skip
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class _Unlinked:
    """Stands in for the code generator of a library that has no machine code."""

    def set_env(self, name: str, environment: object) -> None:
        """Only machine code has a place for its environment."""


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _Unlinked() if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The kernel that links this library optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel that calls its own copies of its helpers.

    Each copy rounds in its own way. Numba lets the first one loaded serve all callers, so the last digits would
    depend on the order of the calls, and on whether the process compiled or read the cache.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _BriefLibrary(_KernelLibrary):
    """For code that plans and keeps books, where thorough optimisation would cost more time than it ever saves."""

    def _optimize_final_module(self) -> None:
        before = config.OPT, config.LOOP_VECTORIZE
        config.OPT, config.LOOP_VECTORIZE = type(config.OPT)(1), 0  # Numba's compiler lock is held
        try:
            super()._optimize_final_module()
        finally:
            config.OPT, config.LOOP_VECTORIZE = before


class _Pipeline(Compiler):  # type: ignore[misc]
    library: type = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines if not self.state.flags.auto_parallel.enabled else ():
            pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class HelperPipeline(_Pipeline):
    """Leaves a function as plain LLVM code."""


class KernelPipeline(_Pipeline):
    library: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        self.state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        # The compiler makes millions of objects that stay alive, and the collector would search them again and again.
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _remembering_types(self.state.typingctx):
                return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class BriefPipeline(KernelPipeline):
    library = _BriefLibrary


@contextmanager
def _remembering_types(context: Any) -> Iterator[None]:
    """Numba searches all its templates again for every operator that it meets, in every round of type inference."""
    resolve, outermost = context.resolve_function_type, "resolve_function_type" not in vars(context)

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, BuiltinFunctionType | types.Function):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, arguments, keywords)
        return _SIGNATURES[key]

    if outermost:
        context.resolve_function_type = remembered
    try:
        yield
    finally:
        if outermost:
            del context.resolve_function_type


def ignoring_constants(dispatcher: Any) -> Any:
    """Numba would compile a helper once more for each whole number that a caller writes out."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template_for(
        tuple(map(types.unliteral, given)), named
    )
    return dispatcher


def call_on_demand(dispatcher: Any, returns: object) -> Any:
    """What kernels call in place of `dispatcher`. Each call site asks Python for the address once, and keeps it."""
    source = dispatcher.py_func

    def call(_: Any, *given: Any) -> Any:
        kinds = types.StarArgTuple.from_types([types.unliteral(kind) for kind in given])
        signature = typeof(returns)(*kinds)

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            kept = cgutils.add_global_variable(builder.module, cgutils.intp_t, "address")
            kept.linkage, kept.initializer = "internal", cgutils.intp_t(0)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(kept))):
                find = functools.partial(_address, source.__module__, source.__name__, signature)
                builder.store(_call_python(context, builder, find, []), kept)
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
    with global_compiler_lock:
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature.args]
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic  # type: ignore[untyped-decorator]
def call_python(_: Any, identity: Any, numbers: Any) -> Any:
    """Call the Python function whose `id` is given with a tuple of integers, for an integer. It may raise."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _call_python(context, builder, args[0], cgutils.unpack_tuple(builder, args[1]))

    return types.intp(types.intp, types.UniTuple(types.intp, len(numbers))), generate


def _call_python(context: Any, builder: Any, function: Any, numbers: list[Any]) -> Any:
    """`function` is an address in the compiled code, or a Python function to pickle into it."""
    python = context.get_python_api(builder)
    state = python.gil_ensure()
    if isinstance(function, ir.Value):
        target = builder.inttoptr(function, python.pyobj)
        python.incref(target)
    else:
        target = python.unserialize(python.serialize_object(function))
    _pass_on_error(context, builder, python, state, target)
    arguments = [python.long_from_ssize_t(number) for number in numbers]
    answer = python.call_function_objargs(target, arguments)
    for value in (target, *arguments):
        python.decref(value)
    _pass_on_error(context, builder, python, state, answer)
    result = python.number_as_ssize_t(answer)
    python.decref(answer)
    python.gil_release(state)
    return result


def _pass_on_error(context: Any, builder: Any, python: Any, state: Any, value: Any) -> None:
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, value)):
        python.gil_release(state)
        context.call_conv.return_exc(builder)


def _allocation(zeroed: bool) -> Callable[..., NDArray[Any]]:
    def allocate(_: Any, shape: Any, kind: Any = None) -> Any:
        is_tuple, element = (
            isinstance(shape, types.BaseTuple),
            types.float64 if kind is None or isinstance(kind, types.Omitted) else kind.dtype,
        )
        result = types.Array(element, len(shape) if is_tuple else 1, "C")
        lengths = types.UniTuple(types.intp, result.ndim) if is_tuple else types.intp

        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            array = _empty_nd_impl(
                context, builder, result, cgutils.unpack_tuple(builder, args[0]) if is_tuple else args[:1]
            )
            if zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            return array._getvalue()

        return result(lengths, types.none if kind is None else kind), generate

    return cast(Callable[..., NDArray[Any]], intrinsic(allocate))


# As NumPy's, in kernels only. Numba compiles its own anew for each kind of shape and element.
empty, zeros = _allocation(False), _allocation(True)

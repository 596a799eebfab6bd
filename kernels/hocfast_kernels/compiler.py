"""How `jit` has Numba compile, and sooner than it would by itself.

Left alone, Numba optimises each function and generates its machine code, and does both again in every caller.
Here a helper stays as plain LLVM code, and only the kernel that holds it is optimised.
"""

import functools
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import BuiltinFunctionType
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering

from hocfast_kernels.boxing import QuietPythonApi
from hocfast_kernels.unwinding import UnwindingLowering

# They look for `with`, closures, dead branches, array expressions and literals, which kernels do not use.
_IDLE_PASSES = {
    "with_lifting", "inline_closure_likes", "dead_branch_prune", "make_function_op_code_to_jit_function",
    "inline_inlinables", "find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites",
}  # fmt: skip
_SIGNATURES: dict[tuple[Any, ...], Any] = {}
# Numba keeps one copy of each of its own routines, such as complex division, with the fast-math of its first caller.
_STRICT_ROUTINES: dict[Any, Any] = {}
_FAST_ROUTINES: dict[Any, Any] = {}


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
        target = self.state.targetctx  # a copy, for this function alone
        target.cached_internal_func = _FAST_ROUTINES if self.state.flags.fastmath else _STRICT_ROUTINES
        target.get_python_api = functools.partial(QuietPythonApi, target)
        self.state.library = self.library(target.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines if not self.state.flags.auto_parallel.enabled else ():
            pipeline.passes = [
                (UnwindingLowering if step is NativeLowering else step, title)
                for step, title in pipeline.passes
                if step.name() not in _IDLE_PASSES
            ]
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
            with _remembering_types(self.state.typingctx), _apart_from_host():
                return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class BriefPipeline(KernelPipeline):
    library = _BriefLibrary


@contextmanager
def _remembering_types(context: Any) -> Iterator[None]:
    """Numba searches all its templates again for every operator that it meets, in every round of type inference.

    The search also compiles functions such as `min`, and leaves a note of the copy to link. Whoever searches next
    overwrites that note, so it is remembered too.
    """
    resolve, outermost = context.resolve_function_type, "resolve_function_type" not in vars(context)

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        flags = ConfigStack.top_or_none()
        if keywords or flags is None or not isinstance(function, BuiltinFunctionType | types.Function):
            return resolve(function, arguments, keywords)
        notes = getattr(function, "_impl_keys", {})
        if (key := (function, flags.nrt, *arguments)) not in _SIGNATURES:
            with ConfigStack().enter(_strict_flags(flags.nrt)):
                signature = resolve(function, arguments, keywords)
            _SIGNATURES[key] = signature, signature and notes.get(signature.args)
        signature, copy = _SIGNATURES[key]
        if copy is not None:
            notes[signature.args] = copy
        return signature

    if outermost:
        context.resolve_function_type = remembered
    try:
        yield
    finally:
        if outermost:
            del context.resolve_function_type


def _strict_flags(counts_references: bool) -> Any:
    """What the functions that a search compiles inherit, so that one copy suits every caller."""
    flags = Flags()
    flags.nrt, flags.fastmath, flags.forceinline, flags.error_model = counts_references, False, False, "numpy"
    return flags


@contextmanager
def _apart_from_host() -> Iterator[None]:
    """Numba compiles its own functions outside these pipelines, and they call its routines too."""
    target = cpu_target.target_context
    shared, target.cached_internal_func = target.cached_internal_func, _STRICT_ROUTINES
    try:
        yield
    finally:
        target.cached_internal_func = shared


def ignoring_constants(dispatcher: Any) -> Any:
    """Numba would compile a helper once more for each whole number that a caller writes out."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template_for(
        tuple(map(types.unliteral, given)), named
    )
    return dispatcher

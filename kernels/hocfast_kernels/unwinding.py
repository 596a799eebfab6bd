"""Kernels that free their arrays when a Python exception passes through them.

Numba returns from each function at once, and drops none of its references. Python can raise wherever a kernel calls
it: at a pause, in PARDISO, and while a `deferred` function is compiled. The last leaves no result to go on with, so
the kernels could not wind down by themselves.
"""

from typing import Any

from llvmlite import ir
from numba.core import ir as numba_ir
from numba.core.callconv import RETCODE_EXC
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from hocfast_kernels.references import DirectCounting


class _Lowering(DirectCounting):
    """A variable is a slot on the stack, which is zero while it owns nothing, or a value that lives in one block."""

    def lower_function_body(self) -> Any:
        self._exits: list[Any] = []
        entry = super().lower_function_body()
        if self._exits:
            self._release_slots()
        return entry

    def pre_block(self, block: Any) -> None:
        self._values: dict[str, Any] = {}
        super().pre_block(block)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        super().storevar(value, name, argidx)
        if name in self._blk_local_varmap:
            self._values[name] = value

    def delvar(self, name: str) -> None:
        super().delvar(name)
        self._values.pop(name, None)

    def lower_expr(self, kind: Any, expression: numba_ir.Expr) -> Any:
        known = len(self.function.blocks)
        result = super().lower_expr(kind, expression)
        if expression.op == "call" and self.context.enable_nrt:
            resumed = self.builder.block
            for block in self.function.blocks[known:]:
                if isinstance(block.terminator, ir.Ret):
                    self._release_values(block)
            self.builder.position_at_end(resumed)
        return result

    def _release_values(self, failure: Any) -> None:
        """Not for a `raise` in compiled code: Numba's optimiser may drop the increments on the way to one."""
        builder, code = self.builder, failure.terminator.return_value
        builder.position_at_end(failure)
        builder.remove(failure.terminator)
        with builder.if_then(builder.icmp_signed("!=", code, RETCODE_EXC)):
            builder.ret(code)
        for name, value in self._values.items():
            self.decref(self.typeof(name), value)
        self._exits.append(builder.block)

    def _release_slots(self) -> None:
        builder, shared = self.builder, self.function.append_basic_block("unwind")
        for block in self._exits:
            builder.position_at_end(block)
            builder.branch(shared)
        builder.position_at_end(shared)
        for name, slot in self.varmap.items():
            if self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
                self.decref(self.typeof(name), builder.load(slot))
        self.call_conv.return_exc(builder)


@register_pass(mutates_CFG=True, analysis_only=False)
class UnwindingLowering(NativeLowering):  # type: ignore[misc]
    _name = "hocfast_lowering"
    lowering_class = _Lowering

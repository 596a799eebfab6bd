"""Handing a kernel's results to Python without running any Python code.

A signal that came during the kernel is answered by the next Python code to run. Numba runs some for each array and
named tuple that it returns, and does not look for an exception: Ctrl-C would end in a SystemError or a crash.
"""

from typing import Any

from numba import types
from numba.core.pythonapi import PythonAPI


class QuietPythonApi(PythonAPI):  # type: ignore[misc]
    """Classes come from the kernel's constants, where Numba would unpickle them."""

    _constants: Any = None

    def from_native_return(self, kind: Any, value: Any, constants: Any) -> Any:
        self._constants = constants
        try:
            return super().from_native_return(kind, value, constants)
        finally:
            self._constants = None

    def from_native_value(self, kind: Any, value: Any, constants: Any = None) -> Any:
        if self._constants is None or not isinstance(kind, types.BaseNamedTuple):
            return super().from_native_value(kind, value, constants)
        fields = super().from_native_value(types.BaseTuple.from_types(kind.types), value, constants)
        named = self.call_method(
            self._constant(tuple), "__new__", (self._constant(kind.instance_class), fields)
        )
        self.decref(fields)
        return named

    def serialize_object(self, source: Any) -> Any:
        return super().serialize_object(source) if self._constants is None else source

    def unserialize(self, source: Any) -> Any:
        if self._constants is None:
            return super().unserialize(source)
        constant = self._constant(source)
        self.incref(constant)
        return constant

    def _constant(self, source: Any) -> Any:
        return self._constants.read_const(self._constants.add_const(source))

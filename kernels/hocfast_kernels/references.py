"""Counting references to the arrays within large tuples, in few instructions.

Numba takes a tuple apart to its last number for each count. For the driver's records that is most of their code, and
most of the time to compile it.
"""

import functools
from typing import Any

from numba import types
from numba.core.datamodel import default_manager
from numba.core.lowering import Lower

Path = tuple[int, ...]

_MEMORY = types.MemInfoPointer(types.voidptr)


class DirectCounting(Lower):  # type: ignore[misc]
    def incref(self, kind: Any, value: Any) -> None:
        for part in self._counted(kind, value):
            super().incref(*part)

    def decref(self, kind: Any, value: Any) -> None:
        for part in self._counted(kind, value):
            super().decref(*part)

    def _counted(self, kind: Any, value: Any) -> list[tuple[Any, Any]]:
        paths = _paths(kind) if self.context.enable_nrt else []
        return [
            (part, self.builder.extract_value(value, list(path)) if path else value) for part, path in paths
        ]


@functools.cache
def _paths(kind: Any) -> list[tuple[Any, Path]]:
    """The type and the place of each part that has references."""
    model = default_manager[kind]
    if isinstance(kind, types.Array):
        return [(_MEMORY, (model.get_field_position("meminfo"),))]
    if isinstance(kind, types.BaseTuple):
        return [(part, (place, *path)) for place, member in enumerate(kind) for part, path in _paths(member)]
    return [(kind, ())] if model.contains_nrt_meminfo() else []

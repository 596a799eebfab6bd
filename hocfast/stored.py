"""Modules in which the pickles of earlier versions look for their classes."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Fields(tuple[Any, ...]):
    """A private record of version 0.2, of which a stored surface needs some fields, by their places."""

    def __new__(cls, *fields: Any) -> "_Fields":
        return super().__new__(cls, fields)


class _Claim:
    def __setstate__(self, state: Sequence[Any]) -> None:
        self.type, self.strike = state[:2]


# For each former module, the one that has its names now, or the stand-ins for them.
_FORMER: dict[str, str | dict[str, type]] = {
    "hocfast.autocallable": "hocfast.products.autocallable",
    "hocfast.contracts": "hocfast.products.option",
    "hocfast.book.profit": "hocfast.risk.profit",
    "hocfast.claims": {},
    "hocfast.claims.parts": {"Claim": _Claim, "Observation": _Fields, "Part": _Fields},
    "hocfast.claims.today": {"Case": _Fields},
    "hocfast.pde": {},
    "hocfast.pde.legs": {"Terms": _Fields},
}


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not _FORMER[name]) if name in _FORMER else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = _FORMER[module.__name__]
        names = vars(importlib.import_module(source)) if isinstance(source, str) else source
        vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install() -> None:
    """It comes last among Python's finders, and answers for these names alone."""
    sys.meta_path.append(_Finder())

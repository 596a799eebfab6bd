"""Loading the built-in kernels, where they are the code that Numba would compile here but for the processor.

They may share a process with code compiled for the host: a signature that they lack, or a user's function that links
one of them. That is safe because they load only where Numba's own target has all their features. Both sides then pass
every argument alike, vectors of four doubles too, and the host can compile whatever their LLVM code holds.
"""

import functools
import pickle
import zlib
from collections.abc import Callable
from typing import Any

from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from hocfast_kernels import bundle
from hocfast_kernels.cache import KernelCache
from hocfast_kernels.conditions import PORTABLE, code_settings, host_features, missing_features, toolchain

_installed = functools.cache(bundle.read)


class BuiltInFirst:
    """A dispatcher's cache: the built-in kernels, and behind them the disk cache if one can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        _installed()  # now, while the sources on disk are those being imported
        self._function, self._enabled = function, True
        try:
            self._disk = KernelCache(function)
        except RuntimeError:  # no writable cache directory
            self._disk = NullCache()

    @property
    def cache_path(self) -> Any:
        return self._disk.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        usable = usable_bundle()
        if self._enabled and isinstance(usable, bundle.Bundle):
            packed = usable.kernels.get(bundle.entry_name(self._function, signature))
            if packed is not None:
                context.refresh()  # starts Numba's runtime, which the code links to
                return CompileResult._rebuild(context, *pickle.loads(zlib.decompress(packed)))
        return self._disk.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._disk.save_overload(signature, compiled)

    def disable(self) -> None:
        self._enabled = False
        self._disk.disable()

    def flush(self) -> None:
        """Numba calls this to have the function compiled anew."""
        self._enabled = False
        self._disk.flush()


def usable_bundle() -> bundle.Bundle | str:
    """The built-in kernels, or why they are not used. A host may change Numba's settings at any time."""
    installed = _installed()
    if isinstance(installed, str):
        return installed
    return _other_toolchain(installed) or _other_settings(installed) or _other_processor() or installed


def _other_toolchain(installed: bundle.Bundle) -> str | None:
    for name, here in toolchain().items():
        if (built := installed.toolchain[name]) != here:
            return f"the built-in ones are for another {name} ({built}, not {here})"
    return None


def _other_settings(installed: bundle.Bundle) -> str | None:
    changed = [name for name, here in code_settings().items() if installed.settings[name] != here]
    return f"the built-in ones are for other settings ({', '.join(changed)})" if changed else None


def _other_processor() -> str | None:
    if config.CPU_NAME is not None:
        cause = f"NUMBA_CPU_NAME asks for {config.CPU_NAME}"
    elif config.CPU_FEATURES is not None:
        cause = "NUMBA_CPU_FEATURES is set"
    elif not missing_features(cpu_target.target_context.codegen().magic_tuple()[2]):
        return None
    elif lacking := missing_features(host_features()):
        cause = f"they need {PORTABLE}, and this one lacks {', '.join(lacking)}"
    else:
        cause = f"Numba's target is below {PORTABLE}, as with NUMBA_ENABLE_AVX=0"
    return f"the built-in ones are for another processor ({cause})"

"""Where this process gets its kernels, in words."""

from pathlib import Path

from numba.core import config

from hocfast_kernels.built_in import BuiltInFirst, usable_bundle
from hocfast_kernels.conditions import PORTABLE


def describe_kernels() -> dict[str, str]:
    usable = usable_bundle()
    if config.DISABLE_JIT:
        origin = "none: NUMBA_DISABLE_JIT is set"
    elif isinstance(usable, str):
        origin = f"compiled here: {usable}"
    else:
        origin = f"built in, for {PORTABLE}"
    consequence = ", so each process compiles; set NUMBA_CACHE_DIR" if isinstance(usable, str) else ""
    return {
        "kernels": origin,
        "kernel cache": _cache_folder() or f"none: no directory is writable{consequence}",
    }


def _cache_folder() -> str | None:
    """Numba gives each folder of the package a directory: beside its sources, or under one that they all share."""
    if (path := BuiltInFirst(describe_kernels).cache_path) is None:
        return None
    return str(path if Path(path).name == "__pycache__" else Path(path).parent)

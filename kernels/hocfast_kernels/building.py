"""Compiling portable kernels into this installation.

Numba chooses its processor once, so the work is done by a fresh interpreter, which runs this file.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path

from numba.core import event, serialize

from hocfast_kernels import bundle
from hocfast_kernels.built_in import BuiltInFirst
from hocfast_kernels.conditions import PORTABLE, code_settings, host_features, missing_features, toolchain


class BuildError(RuntimeError):
    """The kernels could not be built in."""


def build_in(warm_up: Callable[[], object]) -> Path:
    """Build in every kernel that `warm_up` calls, and return their file. It must be a function of a module."""
    if lacking := missing_features(host_features()):
        raise BuildError(
            f"portable kernels run as they are built, which needs an {PORTABLE} processor; "
            f"this one lacks {', '.join(lacking)}"
        )
    draft = bundle.PATH.with_name(f"{uuid.uuid4().hex}.tmp").absolute()
    try:
        draft.touch()
    except OSError as error:
        raise BuildError(f"cannot build kernels into {draft.parent}: {error.strerror}") from error
    try:
        # An empty folder has no cache to load from, and no .numba_config.yaml.
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", __name__, warm_up.__module__, warm_up.__name__, str(draft)]
            if code := subprocess.run(command, cwd=scratch, env=_environment(scratch)).returncode:
                raise BuildError(
                    f"the portable kernels were not built: their compiler's exit code was {code}"
                )
        draft.replace(bundle.PATH)
    finally:
        draft.unlink(missing_ok=True)
    return bundle.PATH


def _environment(cache: str) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "NUMBA_CACHE_DIR": cache,
        "NUMBA_CPU_NAME": PORTABLE,  # this also keeps out the kernels that are built in already
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that other machines may lack
    }


def _compile(warm_up: Callable[[], object]) -> bundle.Bundle:
    with event.install_recorder("numba:compile") as recorder:
        warm_up()
    kernels = {}
    for _, compilation in recorder.buffer:
        dispatcher, arguments = compilation.data["dispatcher"], tuple(compilation.data["args"])
        if compilation.is_end and isinstance(dispatcher._cache, BuiltInFirst):
            name, compiled = bundle.entry_name(dispatcher.py_func, arguments), dispatcher.overloads[arguments]
            if not name.startswith("hocfast_kernels."):
                raise BuildError(f"{name} is outside the package, so a change to it would go unnoticed")
            if compiled.library.has_dynamic_globals:
                raise BuildError(f"{name} holds an address of this process")
            kernels[name] = zlib.compress(serialize.dumps(compiled._reduce()))
    return bundle.Bundle(toolchain(), code_settings(), kernels)


if __name__ == "__main__":
    module, function, output = sys.argv[1:]
    Path(output).write_bytes(bundle.encode(_compile(getattr(importlib.import_module(module), function))))

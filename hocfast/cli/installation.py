"""The commands `warmup` and `info`."""

import importlib.metadata
import platform
import time

import hocfast
from hocfast import installation
from hocfast.cli import terminal

_PACKAGES = ("numba", "numpy", "scipy", "polars", "pypardiso", "mkl", "matplotlib", "distributed")


def warmup() -> None:
    """Compile the kernels and cache them, so that later runs start at once."""
    start = time.perf_counter()
    from hocfast.calibration.installation import warm_up as warm_up_calibration

    with terminal.progress_bar("Compiling"):
        installation.warm_up()
        warm_up_calibration()
    terminal.say(f"The kernels are ready ({time.perf_counter() - start:.1f} s).")


def info() -> None:
    """Show the versions, the linear solvers and the kernel cache."""
    from hocfast.engine.pool import available_cores

    facts = {
        "hocfast": hocfast.__version__,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "cores": str(available_cores()),
        **installation.describe(),
    }
    for package in _PACKAGES:
        facts.setdefault(package, _version(package))
    for name, fact in facts.items():
        print(f"{name:<{max(map(len, facts))}}  {fact}")


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"

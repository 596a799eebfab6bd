"""The commands `warmup` and `info`."""

import importlib.metadata
import platform
import time

import hocfast
from hocfast.cli import terminal
from hocfast.pde import installation

_PACKAGES = ("numba", "numpy", "scipy", "polars", "pypardiso", "mkl", "matplotlib", "distributed")


def warmup() -> None:
    """Compile the kernels and cache them, so that later runs start at once."""
    start = time.perf_counter()
    with terminal.progress_bar("Compiling"):
        installation.warm_up()
    terminal.say(f"The kernels are ready ({time.perf_counter() - start:.1f} s).")


def info() -> None:
    """Show the versions, the linear solvers and the kernel cache."""
    from hocfast.book.pool import available_cores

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

"""What a kernel's machine code depends on, besides its sources."""

import sys

import llvmlite
import numba
from llvmlite import binding
from numba.core import config

PORTABLE = "x86-64-v3"
# That level of the psABI, in LLVM's spelling.
_PORTABLE_FEATURES = (
    "cmov", "cx8", "fxsr", "mmx", "sse", "sse2",
    "cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3",
    "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave",
)  # fmt: skip


def toolchain() -> dict[str, str]:
    """Python counts, because Numba writes its calls to the interpreter for one version."""
    return {
        "platform": binding.get_process_triple(),
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}{getattr(sys, 'abiflags', '')}",
        "Numba": numba.__version__,
        "llvmlite": llvmlite.__version__,
    }


def code_settings() -> dict[str, object]:
    """Those of Numba that change the machine code for a given processor."""
    config.reload_config()
    return {
        "NUMBA_BOUNDSCHECK": bool(config.BOUNDSCHECK),
        "NUMBA_OPT": (int(config.OPT), config.OPT.is_opt_max),
        "NUMBA_LOOP_VECTORIZE": bool(config.LOOP_VECTORIZE),
        "NUMBA_SLP_VECTORIZE": bool(config.SLP_VECTORIZE),
        "NUMBA_DEBUGINFO": bool(config.DEBUGINFO_DEFAULT),
        "NUMBA_DEBUG_JIT": bool(config.DEBUG_JIT),
        "NUMBA_DEBUG_NRT": bool(config.DEBUG_NRT),
        "NUMBA_EXTEND_VARIABLE_LIFETIMES": bool(config.EXTEND_VARIABLE_LIFETIMES),
        "NUMBA_LLVM_REFPRUNE_PASS": bool(config.LLVM_REFPRUNE_PASS),
        "NUMBA_LLVM_REFPRUNE_FLAGS": config.LLVM_REFPRUNE_FLAGS,
    }


def host_features() -> str:
    """As "+avx,-avx2". LLVM counts a feature only if the operating system supports it too."""
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on this platform
        return ""


def missing_features(features: str) -> list[str]:
    """Those that portable code may use, and that are not among the given ones."""
    present = features.split(",")
    return [name for name in _PORTABLE_FEATURES if f"+{name}" not in present]

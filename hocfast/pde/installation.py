"""Compiling ahead of use, and describing what is installed."""

import platform

import numba

from hocfast.contracts import Option
from hocfast.market import Market
from hocfast.models import Heston
from hocfast.pde import pardiso
from hocfast.pde.schemes.registry import SCHEMES
from hocfast.pricing import price
from hocfast.settings import Grid
from hocfast.surface import solve
from hocfast_kernels.linalg import linear
from hocfast_kernels.readout.table import surface_price


def warm_up() -> None:
    """Compile every serial kernel, or load it from the disk cache."""
    model = Heston(v0=0.15, kappa=1.1, theta=0.15, sigma=0.1, rho=-0.1)
    market = Market(spot=100.0, rate=0.05)
    european = Option(type="put", strike=100.0, maturity=0.25)
    for scheme in SCHEMES:
        price(
            european,
            model,
            market,
            scheme=scheme,
            grid=Grid(spot_nodes=40, variance_nodes=12),
            extras=["implied_vol"],
        )
    american = Option(type="put", strike=100.0, maturity=0.25, exercise="american")
    paying = Market(spot=100.0, rate=0.05, dividends=[(0.1, 1.0)])
    price(american, model, paying, tol=1e-3, solver="pardiso" if pardiso.is_available() else "band")
    surface_price(solve(european, model, market, tol=1e-3).table, 100.0, 0.15)


def describe() -> dict[str, str]:
    cache = getattr(getattr(linear.factorise, "stats", None), "cache_path", None)
    return {
        "processor": f"{platform.machine()} ({numba.config.CPU_NAME or _processor_name()})",
        "schemes": ", ".join(SCHEMES),
        "solvers": "band, pardiso" if pardiso.is_available() else "band (pardiso is not installed)",
        "kernel cache": cache
        or "none: no directory is writable, so each process compiles; set NUMBA_CACHE_DIR",
    }


def _processor_name() -> str:
    from llvmlite import binding

    return str(binding.get_host_cpu_name())

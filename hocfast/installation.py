"""Compiling ahead of use, and describing what is installed."""

import dataclasses
import platform

import numba
import numpy as np

from hocfast import pricing
from hocfast.contracts import Option
from hocfast.discretisation import matrices
from hocfast.exercise import exercise_boundary
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.models import Bates, Heston, LocalStochastic
from hocfast.pde import pardiso
from hocfast.pde.method import methods_of
from hocfast.settings import EXTRAS, SCHEMES, Grid, settings
from hocfast.studies import remainders
from hocfast.studies.experiment import Case, Experiment, paper_equation
from hocfast.surface import solve
from hocfast_kernels.driver import inspection
from hocfast_kernels.readout.table import surface_price
from hocfast_kernels.status import describe_kernels

_MODEL = Heston(v0=0.15, kappa=1.1, theta=0.15, sigma=0.1, rho=-0.1)
_MARKET = Market(spot=100.0, rate=0.05)
_PAYING = dataclasses.replace(_MARKET, dividends=[(0.1, 1.0), (0.25, 1.0)])
_PUT = Option(type="put", strike=100.0, maturity=0.25)
_AMERICAN = dataclasses.replace(_PUT, exercise="american")
_GRID = Grid(spot_nodes=40, variance_nodes=12)


def warm_up() -> None:
    """Compile every kernel, or load it from the disk cache. A kernel is compiled when it is first called."""
    _warm_pricing()
    _warm_models()
    _warm_inspection()


def _warm_pricing() -> None:
    chain = pricing.Rows(
        np.zeros(12, bool), np.linspace(96.0, 104.0, 12), np.full(12, 100.0), np.full(12, _MODEL.v0)
    )
    chosen = settings(tol=1e-3, extras=EXTRAS)
    knock_out = dataclasses.replace(_AMERICAN, barrier_type="down-and-out", barrier=80.0)
    for option in (_PUT, _AMERICAN, knock_out):
        for market in (_MARKET, _PAYING):
            plan = pricing.value_rows(option, _MODEL, market, chain, chosen).plan
            pricing.value_rows(option, _MODEL, market, chain, chosen, frozen=plan)
    pricing.price(
        _PUT, _MODEL, _MARKET, scheme="v3", grid=_GRID, solver="pardiso" if pardiso.is_available() else "band"
    )
    pricing.price(dataclasses.replace(knock_out, monitoring_times="monthly"), _MODEL, _MARKET, tol=1e-3)
    pricing.price(
        Option(payoff="no-touch", maturity=0.25, barrier=90.0, monitoring_times="monthly"), _MODEL, _MARKET
    )
    pricing.price(dataclasses.replace(knock_out, barrier_type="down-and-in"), _MODEL, _MARKET, tol=1e-3)
    surface = solve(_PUT, _MODEL, _MARKET, tol=1e-3)
    surface.price()
    surface_price(surface.table, _MARKET.spot, _MODEL.v0)


def _warm_models() -> None:
    jumping = Bates(**dataclasses.asdict(_MODEL), jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)
    levered = LocalStochastic(base=_MODEL, leverage=Leverage([], [80.0, 120.0], [[1.1, 0.9]]))
    for option, model in ((_PUT, jumping), (_AMERICAN, jumping), (_PUT, levered)):
        pricing.price(option, model, _MARKET, tol=1e-3)


def _warm_inspection() -> None:
    matrices(_PUT, _MODEL, _MARKET, grid=_GRID)
    exercise_boundary(_AMERICAN, _MODEL, _MARKET, times=[0.0], grid=_GRID)
    experiment = Experiment(Case("sd", 0.0, 5.0), 10, "band")
    experiment.stepped(1, False, 1.0)
    remainders.remainder_terms(experiment.mesh, 0.0, experiment.exact_in_time(1, False))
    for scheme in ("compact6", "v3"):
        methods = methods_of(settings(scheme=scheme))
        methods["parallel_nodes"] = 0
        inspection.matrices_of(methods, experiment.mesh, paper_equation(0.0))


def describe() -> dict[str, str]:
    return {
        "processor": f"{platform.machine()} ({numba.config.CPU_NAME or _processor_name()})",
        "schemes": ", ".join(SCHEMES),
        "solvers": "band, pardiso" if pardiso.is_available() else "band (pardiso is not installed)",
        **describe_kernels(),
    }


def _processor_name() -> str:
    from llvmlite import binding

    return str(binding.get_host_cpu_name())

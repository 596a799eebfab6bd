"""Compiling ahead of use, and describing what is installed."""

import dataclasses
import platform

import numba
import numpy as np

from hocfast import pricing
from hocfast.discretisation import matrices
from hocfast.engine import pardiso
from hocfast.engine.kernels import describe_kernels
from hocfast.engine.surfaces import surface_price
from hocfast.exercise import exercise_boundary
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.models import Bates, Heston, LocalStochastic
from hocfast.prepared import evaluate, prepare
from hocfast.products.autocallable import Autocallable
from hocfast.products.option import Option
from hocfast.settings import EXTRAS, SCHEMES, Grid, settings
from hocfast.studies.installation import warm_up as warm_up_studies
from hocfast.surface import solve

_MODEL = Heston(v0=0.15, kappa=1.1, theta=0.15, sigma=0.1, rho=-0.1)
_MARKET = Market(spot=100.0, rate=0.05)
_PAYING = dataclasses.replace(_MARKET, dividends=[(0.1, 1.0), (0.25, 1.0)])
_PUT = Option(type="put", strike=100.0, maturity=0.25)
_AMERICAN = dataclasses.replace(_PUT, exercise="american")
_KNOCK_IN = dataclasses.replace(_AMERICAN, barrier_type="down-and-in", barrier=80.0)
_NOTE = Autocallable(
    notional=100.0,
    initial_level=100.0,
    observation_times=[0.125, 0.25],
    autocall_level=110.0,
    coupon_level=90.0,
    coupon=1.0,
    knock_in_level=70.0,
    memory=True,
    knock_in_monitoring="continuous",
)
_GRID = Grid(spot_nodes=40, variance_nodes=12)
_OUT_OF_REACH = settings(tol=1e-9)._replace(work_share=1e-3)


def warm_up() -> None:
    """Compile every kernel, or load it from the disk cache. A kernel is compiled when it is first called."""
    _warm_pricing()
    _warm_embedding()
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
            terms = pricing.checked_terms(option, _MODEL, market)
            pricing.value_rows(terms, chain, chosen, pricing.value_rows(terms, chain, chosen).plan)
    # Rows that miss their tolerance are tried again by a kernel of its own.
    pricing.value_rows(pricing.checked_terms(_AMERICAN, _MODEL, _MARKET), chain, _OUT_OF_REACH)
    pricing.price(
        _PUT, _MODEL, _MARKET, scheme="v3", grid=_GRID, solver="pardiso" if pardiso.is_available() else "band"
    )
    pricing.price(dataclasses.replace(knock_out, monitoring_times="monthly"), _MODEL, _MARKET, tol=1e-3)
    pricing.price(
        Option(payoff="no-touch", maturity=0.25, barrier=90.0, monitoring_times="monthly"), _MODEL, _MARKET
    )
    pricing.price(_KNOCK_IN, _MODEL, _PAYING, tol=1e-3)


def _warm_embedding() -> None:
    """A surface's table has a type for each even number of legs. The note has more than two on its dates."""
    for product in (_PUT, _KNOCK_IN, _NOTE):
        surface = solve(product, _MODEL, _MARKET, tol=1e-2, times=[0.125]).at(0.125)
        surface.price()
        surface_price(surface.table, _MARKET.spot, _MODEL.v0)
    pricer = prepare(dataclasses.replace(_PUT, type="call", power=2), _MODEL, _MARKET, tol=1e-3)
    evaluate(pricer.table, pricer.inputs)


def _warm_models() -> None:
    jumping = Bates(**dataclasses.asdict(_MODEL), jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)
    levered = LocalStochastic(base=_MODEL, leverage=Leverage([], [80.0, 120.0], [[1.1, 0.9]]))
    for option, model in ((_PUT, jumping), (_AMERICAN, jumping), (_PUT, levered)):
        pricing.price(option, model, _MARKET, tol=1e-3)


def _warm_inspection() -> None:
    matrices(_PUT, _MODEL, _MARKET, grid=_GRID)
    exercise_boundary(_AMERICAN, _MODEL, _MARKET, times=[0.0], grid=_GRID)
    warm_up_studies()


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

"""Option prices under stochastic volatility, to a stated accuracy.

The names in `__all__` and in `hocfast.analytic` are public. Every other module and name is private.
"""

import importlib
from typing import TYPE_CHECKING

from hocfast import stored as _stored
from hocfast.curves import Piecewise, ZeroCurve
from hocfast.discretisation import Matrices, matrices
from hocfast.engine.surfaces import surface_price
from hocfast.errors import (
    BookWarning,
    HocfastError,
    InputError,
    SolverError,
    ToleranceWarning,
    UnsupportedError,
)
from hocfast.exercise import ExerciseBoundary, exercise_boundary
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.models import Bates, GarchDiffusion, Heston, LocalStochastic, Model, ThreeHalves
from hocfast.prepared import Pricer, evaluate, prepare
from hocfast.pricing import Valuation, price
from hocfast.products.autocallable import Autocallable
from hocfast.products.option import Option
from hocfast.settings import Grid
from hocfast.surface import Surface, solve
from hocfast.vanillas import VanillaValues, price_vanillas
from hocfast.version import __version__ as __version__

if TYPE_CHECKING:
    from hocfast import analytic as analytic
    from hocfast.book.revaluation import revalue
    from hocfast.calibration.entry import calibrate
    from hocfast.risk.profit import ScenarioResults, scenarios
    from hocfast.risk.summary import risk

__all__ = [
    "Autocallable",
    "Bates",
    "BookWarning",
    "ExerciseBoundary",
    "GarchDiffusion",
    "Grid",
    "Heston",
    "HocfastError",
    "InputError",
    "Leverage",
    "LocalStochastic",
    "Market",
    "Matrices",
    "Model",
    "Option",
    "Piecewise",
    "Pricer",
    "ScenarioResults",
    "SolverError",
    "Surface",
    "ThreeHalves",
    "ToleranceWarning",
    "UnsupportedError",
    "Valuation",
    "VanillaValues",
    "ZeroCurve",
    "calibrate",
    "evaluate",
    "exercise_boundary",
    "matrices",
    "prepare",
    "price",
    "price_vanillas",
    "revalue",
    "risk",
    "scenarios",
    "solve",
    "surface_price",
]

_stored.install()

_NEED_POLARS = {"revalue": "book.revaluation", "scenarios": "risk.profit", "ScenarioResults": "risk.profit"}
_NEED_POLARS |= {"risk": "risk.summary", "calibrate": "calibration.entry"}

if not TYPE_CHECKING:
    # Python binds a package's name here only when it first loads it. After this, `risk` is free for the function.
    importlib.import_module("hocfast.risk")
    globals().pop("risk", None)

    def __getattr__(name: str) -> object:
        if name == "analytic":
            return importlib.import_module("hocfast.analytic")
        if name not in _NEED_POLARS:
            raise AttributeError(f"module 'hocfast' has no attribute {name!r}")
        return getattr(importlib.import_module(f"hocfast.{_NEED_POLARS[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "analytic"})

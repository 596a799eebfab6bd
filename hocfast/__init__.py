"""Option prices under stochastic volatility, to a stated accuracy.

The names in `__all__` and in `hocfast.analytic` are public. Every other module and name is private.
"""

from hocfast.contracts import Option
from hocfast.curves import Piecewise, ZeroCurve
from hocfast.errors import HocfastError, InputError, SolverError, ToleranceWarning, UnsupportedError
from hocfast.market import Market
from hocfast.models import GarchDiffusion, Heston, Model, ThreeHalves

__version__ = "0.1.0"

__all__ = [
    "GarchDiffusion",
    "Heston",
    "HocfastError",
    "InputError",
    "Market",
    "Model",
    "Option",
    "Piecewise",
    "SolverError",
    "ThreeHalves",
    "ToleranceWarning",
    "UnsupportedError",
    "ZeroCurve",
]

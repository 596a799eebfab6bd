"""Option prices under stochastic volatility, to a stated accuracy.

The names in `__all__` and in `hocfast.analytic` are public. Every other module and name is private.
"""

from hocfast.contracts import Option
from hocfast.curves import Piecewise, ZeroCurve
from hocfast.discretisation import Matrices, matrices
from hocfast.errors import HocfastError, InputError, SolverError, ToleranceWarning, UnsupportedError
from hocfast.market import Market
from hocfast.models import GarchDiffusion, Heston, Model, ThreeHalves
from hocfast.pricing import Valuation, price
from hocfast.settings import Grid
from hocfast.surface import Surface, solve
from hocfast_kernels.table import surface_price

__version__ = "0.1.0"

__all__ = [
    "GarchDiffusion",
    "Grid",
    "Heston",
    "HocfastError",
    "InputError",
    "Market",
    "Matrices",
    "Model",
    "Option",
    "Piecewise",
    "SolverError",
    "Surface",
    "ThreeHalves",
    "ToleranceWarning",
    "UnsupportedError",
    "Valuation",
    "ZeroCurve",
    "matrices",
    "price",
    "solve",
    "surface_price",
]

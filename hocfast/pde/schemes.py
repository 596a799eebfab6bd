"""The schemes by name."""

from hocfast.pde.compact6 import Compact6
from hocfast.pde.paper import PAPER_SCHEMES
from hocfast.pde.scheme import Scheme

SCHEMES: dict[str, Scheme] = {"compact6": Compact6(), **PAPER_SCHEMES}

"""The schemes by name."""

from hocfast.pde.schemes.compact6 import Compact6
from hocfast.pde.schemes.paper import PAPER_SCHEMES
from hocfast.pde.schemes.protocol import Scheme

SCHEMES: dict[str, Scheme] = {"compact6": Compact6(), **PAPER_SCHEMES}

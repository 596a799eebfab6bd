"""How to solve: the tolerance, the scheme, the linear solver, and an expert's fixed grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hocfast import checks, limits
from hocfast.contracts import Option
from hocfast.pde.schemes.registry import SCHEMES
from hocfast.pde.system import SOLVERS

EXTRAS = ("implied_vol", "d_rate", "d_dividend_yield", "d_kappa", "d_theta", "d_sigma", "d_rho")
_DEFAULT_TOL = 1e-5
_EARLY_EXERCISE_TOL = 5e-5


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """A fixed number of nodes and Crank-Nicolson steps. Without `time_steps`, the library chooses them."""

    spot_nodes: int
    variance_nodes: int
    time_steps: int | None = None

    def __post_init__(self) -> None:
        for field, low in (("spot_nodes", 12), ("variance_nodes", 8)):
            object.__setattr__(self, field, checks.whole_number(field, getattr(self, field), low, 100_000))
        if self.time_steps is not None:
            steps = checks.whole_number("time_steps", self.time_steps, 2, limits.MAX_TIME_STEPS)
            object.__setattr__(self, "time_steps", steps)


class Settings(NamedTuple):
    tol: float | None
    scheme: str
    solver: str
    grid: Grid | None
    extras: tuple[str, ...]
    greeks: bool = True  # without them a read is several times cheaper, and they come back as 0

    def tolerance(self, option: Option) -> float:
        return self.tol or (_DEFAULT_TOL if option.exercise == "european" else _EARLY_EXERCISE_TOL)


def settings(
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    extras: Iterable[str] = (),
) -> Settings:
    """Check the keyword arguments that every entry point shares."""
    solver = checks.choice("solver", solver, SOLVERS)
    if solver == "pardiso":
        from hocfast.pde import pardiso

        pardiso.library()
    if grid is not None and not isinstance(grid, Grid):
        raise checks.refusal("grid", grid, "a hocfast.Grid")
    names = (extras,) if isinstance(extras, str) else checks.sequence("extras", extras, "a sequence of names")
    return Settings(
        None if tol is None else checks.number("tol", tol),
        checks.choice("scheme", scheme, SCHEMES),
        solver,
        grid,
        tuple(dict.fromkeys(checks.choice("extras", name, EXTRAS) for name in names)),
    )

"""How to solve: the tolerance, the scheme, the linear solver, and an expert's fixed grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hocfast import checks, limits
from hocfast.engine import pardiso

SCHEMES = ("compact6", "v1", "v2", "v3", "v4", "sd")
SOLVERS = ("auto", "pardiso", "band")
GREEK_ERRORS = ("delta_error", "gamma_error", "vega_error", "theta_error")
JUMP_EXTRAS = ("d_jump_intensity", "d_jump_mean", "d_jump_vol")
EXTRAS = (
    "implied_vol",
    "d_rate",
    "d_dividend_yield",
    "d_kappa",
    "d_theta",
    "d_sigma",
    "d_rho",
    *GREEK_ERRORS,
    *JUMP_EXTRAS,
)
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
    greek_tol: float | None = None
    work_share: float = 1.0  # of the work limit

    @property
    def greek_errors(self) -> bool:
        return self.greek_tol is not None or any(name in GREEK_ERRORS for name in self.extras)

    def tolerance(self, exercise: str) -> float:
        return self.tol or (_DEFAULT_TOL if exercise == "european" else _EARLY_EXERCISE_TOL)


def settings(
    *,
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    grid: Grid | None = None,
    extras: Iterable[str] = (),
    greek_tol: float | None = None,
) -> Settings:
    """Check the keyword arguments that every entry point shares."""
    solver = checks.choice("solver", solver, SOLVERS)
    if solver == "pardiso":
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
        greek_tol=None if greek_tol is None else checks.number("greek_tol", greek_tol),
    )

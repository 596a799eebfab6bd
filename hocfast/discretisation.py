"""The discretised equation, for those who want to study or step it themselves."""

from dataclasses import dataclass
from typing import Any

from hocfast import checks
from hocfast.contracts import Option, knocks_in
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import batches, control
from hocfast.pde.stepper import initial_values
from hocfast.pde.system import check_memory
from hocfast.pricing import checked_terms, own_row
from hocfast.settings import Grid, settings
from hocfast_kernels.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """M u' + K u = 0 in time to expiry, on the nodes `x` by `variances`, with the variance index fastest."""

    K: Any
    M: Any
    x: Floats
    variances: Floats
    initial: Floats


def matrices(
    option: Option, model: Model, market: Market, *, grid: Grid, scheme: str = "compact6"
) -> Matrices:
    """K and M as SciPy CSR arrays, for the parameters that hold at the expiry. The manual defines x and u."""
    from scipy.sparse import csr_array

    if grid is None:
        raise checks.refusal("grid", grid, "a hocfast.Grid")
    terms, chosen = checked_terms(option, model, market), settings(scheme=scheme, grid=grid)
    task = next(batches.tasks(terms, own_row(terms), chosen, option.exercise))
    if knocks_in(option) or option.maturity == 0 or task.window.x_low > task.window.x_high:
        raise UnsupportedError(
            "an option that knocks in, is knocked out or expires today has no matrices of its own"
        )
    check_memory("pardiso", task.scheme.band(grid.spot_nodes, grid.variance_nodes))
    ladder = control.ladder_of(task)
    mesh = ladder.mesh(control.fixed_size(ladder, grid.spot_nodes, grid.variance_nodes, grid.time_steps))
    mass, stiffness = (
        csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
        for indptr, indices, data in task.scheme.assemble(mesh, task.problem.intervals[0].equation)
    )
    initial = initial_values(task.problem, mesh, task.scheme)
    return Matrices(K=stiffness, M=mass, x=mesh.axis.nodes, variances=mesh.variances, initial=initial)

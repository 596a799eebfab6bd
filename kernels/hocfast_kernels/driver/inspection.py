"""The engine's parts as calls from Python, for matrices, exercise boundaries, the paper's studies and benchmarks."""

from hocfast_kernels.arrays import Csr, Floats, Records
from hocfast_kernels.columns import VALUES
from hocfast_kernels.driver.solve import solve_grid
from hocfast_kernels.driver.tasks import undiscounted_tol
from hocfast_kernels.events.payoff import Payoff, terminal_line
from hocfast_kernels.grid.axis import Axis, build_axis
from hocfast_kernels.grid.mesh import ALONE, Mesh, Window
from hocfast_kernels.grid.plan import FIXED_REFINEMENT, SolvePlan, mesh_at, plan_of
from hocfast_kernels.inputs import Program
from hocfast_kernels.intervals import problem_of
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import kernel
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.linalg.linear import empty_factors, factorise
from hocfast_kernels.linalg.sparse import diagonals
from hocfast_kernels.problem import equation_of
from hocfast_kernels.readout.solution import GridSolution
from hocfast_kernels.schemes.assembly import assemble, assemble_interval
from hocfast_kernels.schemes.equation import Equation
from hocfast_kernels.stepping import crank_nicolson, krylov
from hocfast_kernels.stepping.crank_nicolson import Stage, solves_of, take_steps
from hocfast_kernels.stepping.implicit import Panel, System
from hocfast_kernels.stepping.jumps import no_jumps
from hocfast_kernels.stepping.start import at_expiry
from hocfast_kernels.symmetries import style_of
from hocfast_kernels.timeline import timeline_of

BOOKKEEPING = True


@kernel
def fixed_plan(
    program: Program,
    start: float,
    is_call: bool,
    strike: float,
    extent: Window,
    all_rights: bool,
    methods: Records,
    tunings: Records,
) -> tuple[SolvePlan, Mesh, Equation, Floats]:
    """The program's one leg from `start` on the method's fixed grid, with the equation and the values at the expiry.

    `extent` is in ln(S / K). Without `all_rights`, those that are never worth using are left out.
    """
    case, leg, method, strikes = program.cases[0], program.legs[0], methods[0], empty(1)
    timeline = timeline_of(program, case, leg, start)
    style, strikes[0] = leg.exercise if all_rights else style_of(leg, timeline, is_call), strike
    problem = problem_of(leg, timeline, is_call, strike, style, extent.v_high, 0)
    shift, tol = problem.variants[0].shift, undiscounted_tol(case.tol, problem)
    window = Window(extent.x_low + shift, extent.x_high + shift, extent.v_low, extent.v_high)
    plan = plan_of(problem, window, ALONE, tol, method, tunings[0])
    mesh = mesh_at(plan, plan.sizes[FIXED_REFINEMENT], method, tunings[0])
    equation = equation_of(problem, 0, problem.intervals.shape[1] - 1)
    return plan, mesh, equation, at_expiry(problem, mesh, strikes)[1][VALUES, 0]


@kernel
def solve_mesh(
    plan: SolvePlan, mesh: Mesh, strikes: Floats, tol: float, methods: Records, scratch: Floats
) -> GridSolution:
    return solve_grid(plan.problem, plan.domain.window, plan.domain, mesh, strikes, tol, methods[0], scratch)


@kernel
def axis_of(clusters: Floats, low: float, high: float, count: int) -> Axis:
    return build_axis(clusters, low, high, count)


@kernel
def payoff_line(payoff: Payoff, axis: Axis, columns: Records, smooth: bool) -> Floats:
    return terminal_line(payoff, axis, columns[0], 0.0, False, smooth)


@kernel
def matrices_of(methods: Records, mesh: Mesh, equation: Equation) -> tuple[Csr, Csr]:
    """M and K."""
    return assemble(methods[0], mesh, equation)


@kernel
def matrices_at_expiry(methods: Records, mesh: Mesh, plan: SolvePlan) -> tuple[Csr, Csr]:
    return assemble_interval(methods[0], mesh, plan.problem, 0, plan.problem.intervals.shape[1] - 1)


@kernel
def system_of(methods: Records, band: Band, mass: Csr) -> System:
    """With room for its factors."""
    offsets, weights = diagonals(mass)
    return System(empty_factors(band, methods[0], empty(0)), offsets, weights, mass, no_jumps())


@kernel
def factorise_system(methods: Records, system: System, mass: Csr, stiffness: Csr, shift: float) -> bool:
    """Returns whether the factors of M + shift K are sound."""
    return factorise(system.factors, mass, stiffness, shift, methods[0])


@kernel
def step_columns(methods: Records, system: System, stage: Stage, columns: Records, fields: Floats) -> None:
    scratch = empty(crank_nicolson.scratch_size(len(columns), fields.shape[2]))
    take_steps(
        system, methods[0], stage, (0, solves_of(stage)), columns, fields, Panel(0, len(columns), 0), scratch
    )


@kernel
def evolve_columns(
    methods: Records, system: System, shift: float, columns: Records, fields: Floats, goal: krylov.Goal
) -> float:
    """Returns the estimate of Krylov's error."""
    scratch = empty(krylov.scratch_size(len(columns), fields.shape[2]))
    return krylov.evolve(system, methods[0], shift, columns, fields, Panel(0, len(columns), 0), goal, scratch)

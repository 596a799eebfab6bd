"""`hocfast study`: the paper's experiments."""

import importlib.util
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from hocfast import checks, limits
from hocfast.cli import terminal
from hocfast.errors import HocfastError

if TYPE_CHECKING:
    import polars as pl

    from hocfast.studies.report import Progress, Report

app = typer.Typer(
    help="Rerun an experiment of the paper, and write its tables and figures.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_Value = TypeVar("_Value")
_ZETA_RANGE = (1e-3, 1e3)
_DOTS_PER_INCH = 100

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for the CSV and PNG files; made if it is missing.")
]
Solver = Annotated[
    str | None, typer.Option(metavar="S", help="pardiso (the default where it is installed), band or auto.")
]
Zetas = Annotated[
    list[float] | None,
    typer.Option(metavar="X", help="The strength of the zoom (default 2.5, 5, 7.5 and 10). Repeatable."),
]


@app.command()
def zoom(out: Out, zeta: Zetas = None) -> None:
    """The grid map for several strengths of the zoom."""
    from hocfast.studies import experiment, zoom

    zetas = _each(zeta, experiment.ZETAS, _zeta)
    _deliver("zoom", out, lambda _: zoom.run(zetas))


@app.command()
def remainders(
    out: Out,
    rho: Annotated[float, typer.Option(metavar="X", help="The correlation.")] = -0.1,
    power: Annotated[int, typer.Option(metavar="P", help="The power of the put.")] = 1,
    zeta: Annotated[float, typer.Option(metavar="X", help="The strength of the zoom.")] = 2.5,
    solver: Solver = None,
) -> None:
    """The term that each of the four versions drops, and its norms."""
    from hocfast.studies import remainders

    arguments = _rho(rho), _zeta(zeta), _power(power), _solver(solver)
    _deliver("remainders", out, lambda progress: remainders.run(*arguments, progress))


@app.command()
def convergence(
    out: Out,
    scheme: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help="v1 to v4, sd or compact6 (default v3, sd and compact6). Repeatable."),
    ] = None,
    rho: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="The correlation (default 0, -0.1 and -0.4). Repeatable."),
    ] = None,
    power: Annotated[
        list[int] | None,
        typer.Option(metavar="P", help="The power of the put (default 1, 2 and 3). Repeatable."),
    ] = None,
    zeta: Zetas = None,
    smoothing: Annotated[
        bool, typer.Option(help="Smooth the payoff's kink. The paper does not; compact6 always does.")
    ] = False,
    solver: Solver = None,
) -> None:
    """Errors against the grid with h = 0.003125, and fitted orders."""
    from hocfast.settings import SCHEMES
    from hocfast.studies import convergence

    paper, chosen = convergence.Selection(), _solver(solver)
    selection = convergence.Selection(
        _each(scheme, paper.schemes, lambda name: checks.choice("scheme", name, SCHEMES)),
        _each(rho, paper.rhos, _rho),
        _each(power, paper.powers, _power),
        _each(zeta, paper.zetas, _zeta),
        smoothing,
    )
    _deliver("convergence", out, lambda progress: convergence.run(selection, chosen, progress))


@app.command()
def stability(
    out: Out,
    scheme: Annotated[str, typer.Option(metavar="S", help="v1 to v4, or sd.")] = "v3",
    rho: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="The correlation (default 0 and -0.4). Repeatable."),
    ] = None,
    zeta: Annotated[float, typer.Option(metavar="X", help="The strength of the zoom.")] = 5.0,
    solver: Solver = None,
) -> None:
    """The error over the mesh ratio, from 0.1 to 1, and over h."""
    from hocfast.settings import SCHEMES
    from hocfast.studies import stability

    name = checks.choice("scheme", scheme, [name for name in SCHEMES if name != "compact6"])
    arguments = name, _each(rho, stability.RHOS, _rho), _zeta(zeta), _solver(solver)
    _deliver("stability", out, lambda progress: stability.run(*arguments, progress))


def _each(
    given: Iterable[_Value] | None, default: Sequence[_Value], check: Callable[[_Value], _Value]
) -> list[_Value]:
    return list(dict.fromkeys(map(check, given or default)))


def _rho(value: float) -> float:
    return checks.number("rho", value) + 0.0  # -0 is 0 in a file's name


def _power(value: int) -> int:
    return checks.whole_number("power", value, 1, limits.MAX_POWER)


def _zeta(value: float) -> float:
    low, high = _ZETA_RANGE
    if not low <= value <= high:
        raise checks.refusal("zeta", value, f"a number from {low:g} to {high:g}")
    return value


def _solver(name: str | None) -> str:
    from hocfast import pricing
    from hocfast.engine import pardiso

    if name is None and not pardiso.is_available():
        terminal.say(
            "Note: PARDISO is not installed; the band solver is used (3.5 GB on the reference grid)."
        )
        return "band"
    return pricing.settings(solver="pardiso" if name is None else name).solver


def _deliver(name: str, out: Path, run: "Callable[[Progress], Report]") -> None:
    """Everything that can be refused is refused before the minutes of solving."""
    from hocfast.tables import writing

    if importlib.util.find_spec("matplotlib") is None:
        raise HocfastError("a study needs Matplotlib: install hocfast with the extra [plot]")
    if out.exists() and not out.is_dir():
        raise checks.refusal("--out", str(out), "a folder")
    out.mkdir(parents=True, exist_ok=True)
    writing.check(out / f"{name}.csv")
    with terminal.progress_bar(name.capitalize()) as progress:
        report = run(progress or (lambda done, total: None))
    for stem, table in report.tables.items():
        writing.write(table, out / f"{stem}.csv")
    for stem, draw in report.figures.items():
        with writing.atomically(out / f"{stem}.png") as file:
            draw().savefig(file, format="png", dpi=_DOTS_PER_INCH)
    _show(report.summary)
    terminal.say(f"Wrote {len(report.tables)} CSV and {len(report.figures)} PNG files to {out}.")
    if any(column.has_nulls() for table in report.tables.values() for column in table):
        terminal.say("Empty cells are unstable solves; the scheme compact6 has a wider range.")
        raise typer.Exit(1)


def _show(summary: "pl.DataFrame") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(*(Column(name, justify="right") for name in summary.columns), box=box.SIMPLE_HEAD)
    for row in summary.iter_rows():
        table.add_row(
            *(f"{cell:.4g}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row)
        )
    Console().print(table)

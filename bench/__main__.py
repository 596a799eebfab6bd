"""The harness's commands. Exit 1 is a regression or a failed check, and exit 2 a run that cannot be used."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bench import report, runs, session, tables
from bench.cases import ROOT
from bench.compare import THRESHOLD, changes

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def run(
    select: Annotated[
        str, typer.Option("--select", "-k", help="Only these benchmarks, as for pytest -k.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="By default, a new file in .benchmarks/.")
    ] = None,
) -> None:
    """Run the benchmarks, save the run as JSON, and print the targets."""
    measured = session.measure(select)
    out = out or ROOT / ".benchmarks" / f"{measured.date.replace(':', '')}.json"
    runs.save(measured, out)
    print(f"\n{tables.target_table(measured)}\n\n{tables.conditions(measured)}\nSaved as {out}")
    raise typer.Exit(bool(measured.failed))


@app.command()
def compare(
    old: Path,
    new: Path,
    threshold: Annotated[
        float, typer.Option(min=0.0, help="The slowdown that a family may show.")
    ] = THRESHOLD,
) -> None:
    """Compare two saved runs, and fail if the new one has a regression."""
    before, after = runs.load(old), runs.load(new)
    found = sorted(changes(before, after, threshold), key=lambda change: change.regressed)
    if before.machine != after.machine:
        print("The runs differ in hardware or software, which may account for a change.")
    for change in found:
        print(f"{'REGRESSION' if change.regressed else '':10}  {change.name}: {change.what}")
    raise typer.Exit(any(change.regressed for change in found))


@app.command("report")
def report_run(run: Path) -> None:
    """Print a run's targets, and write its figures and plot into the manual."""
    measured = runs.load(run)
    print(f"{tables.target_table(measured)}\n\n{tables.conditions(measured)}")
    report.publish(measured)
    print("Wrote", *report.PAGES, report.PLOT, report.PUBLISHED, sep="\n  ")


@app.command()
def calibrate(
    only: Annotated[str, typer.Argument(help="Only the points whose name holds this, such as /adi/.")] = "",
    again: Annotated[bool, typer.Option("--again", help="Also those that have a grid already.")] = False,
) -> None:
    """Search for the peers' cheapest grids, into bench/data/grids.json. All of them take about ten minutes."""
    from bench import calibration

    for line in calibration.calibrate(only, again):
        print(line, flush=True)


if __name__ == "__main__":
    try:
        app(prog_name="python -m bench")
    except runs.RunError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

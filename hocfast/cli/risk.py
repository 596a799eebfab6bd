"""The command `risk`."""

import sys
from typing import TYPE_CHECKING

from hocfast.cli import flags, runs, terminal
from hocfast.cli.runs import Run

if TYPE_CHECKING:
    from hocfast.risk.report import Report

_SCENARIOS_SHOWN = 25
_WORST_SHOWN = 10


@runs.command
def risk(
    run: Run,
    by: flags.By = None,
    ladder: flags.Ladder = None,
    shocks: flags.Shocks = None,
    var: flags.Var = None,
    output: flags.ReportOutput = None,
    extras: flags.Extras = None,
) -> None:
    """Sum a book's value and cash Greeks, stress it, and find its value at risk.

    Exit 0: every figure is ok. Exit 1: some are inexact or missing. Exit 2: nothing could be done.
    """
    from hocfast.risk import assessment, outputs
    from hocfast.tables import writing

    if output:
        writing.check(output, outputs.FORMATS)
    run.check_outputs([output], shocks)
    settings = run.settings(extras)
    question = assessment.Question(
        runs.listed(by), runs.assignments("--ladder", ladder, "FACTOR=SIZES"), shocks, var
    )
    given = (run.book, run.market, run.valuation_date, run.exercise, run.multiplier)
    inputs = assessment.read(*given, run.reading(), question)
    if output:
        writing.check_rows(output, len(inputs.book.sizes))
    with run.pool("Revaluing") as pool:
        report = assessment.assess(inputs, settings, pool)
    if output:
        outputs.save(report, output)
    if sys.stdout.isatty():
        totals = len(report.currencies)
        terminal.show(report.table.head(-totals), report.table.tail(totals).to_dicts())
    elif not output:
        runs.to_pipe(report.table)
    _show_scenarios(report)
    messages = [
        *runs.messages_of(report.positions),
        *(f"error in scenario {s}: {m}" for s, m in report.failures),
    ]
    work = runs.count(report.positions.height, "position")
    if inputs.shocks:
        work += f" and {runs.count(len(inputs.shocks.names), 'scenario')}"
    sound = report.stress is None or bool((report.stress["status"] == "ok").all())
    run.close(work, runs.statuses_of(report.positions), messages, report.warnings, sound)


def _show_scenarios(report: "Report") -> None:
    """On standard error, unless a person is reading, so that a pipe gets one table."""
    from hocfast.risk import tail
    from hocfast.tables import styles

    stream = sys.stdout if sys.stdout.isatty() else sys.stderr
    for _, stress in report.stress_by_currency():
        is_whole = stress.height <= _SCENARIOS_SHOWN
        print(
            "\nStress" + ("" if is_whole else f": the worst {_WORST_SHOWN} of {stress.height:,}"), file=stream
        )
        terminal.show(
            stress if is_whole else stress[report.worst_first(stress)[:_WORST_SHOWN]], stream=stream
        )
    if report.var is not None:
        print(file=stream)
        for row in report.var.to_dicts():
            for name in ("value_at_risk", "expected_shortfall"):
                amount = f"{styles.text(name, row[name])} {terminal.printable(row['currency'] or '')}".strip()
                amount = "none, as a scenario has no total" if row[name] is None else amount
                print(
                    f"{name.replace('_', ' ').capitalize()} at {100 * row['level']:g}%: {amount}", file=stream
                )
        print(tail.CONVENTION, end="\n\n", file=stream, flush=True)

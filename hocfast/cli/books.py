"""The commands `price` and `scenarios`."""

import sys

from hocfast import limits
from hocfast.cli import flags, runs, terminal
from hocfast.cli.runs import Run


@runs.command
def price(run: Run, output: flags.Output = None, extras: flags.Extras = None) -> None:
    """Price a book, with Greeks and error estimates.

    Exit 0: every row is ok or expired. Exit 1: some are inexact or in error. Exit 2: nothing could be done.
    """
    from hocfast.book import results, revaluation
    from hocfast.risk import aggregation
    from hocfast.tables import writing

    if output:
        writing.check(output)
    run.check_outputs([output])
    settings, book = run.settings(extras), run.load()
    if output:
        writing.check_rows(output, len(book.sizes))
    with run.pool("Pricing") as pool:
        priced = results.frame(revaluation.columns_of(book, settings, pool, run.reading().keep), None)
    if output:
        writing.write(priced, output)
    elif sys.stdout.isatty():
        terminal.show(priced, aggregation.value_totals(book, priced))
    else:
        runs.to_pipe(priced)
    run.close(
        runs.count(priced.height, "row"), runs.statuses_of(priced), runs.messages_of(priced), book.warnings
    )


@runs.command
def scenarios(
    run: Run,
    ladder: flags.Ladder = None,
    shocks: flags.Shocks = None,
    output: flags.Output = None,
    totals: flags.Totals = None,
    heat_map: flags.HeatMap = None,
) -> None:
    """Revalue a book under a ladder or a file of shocks.

    -o or a pipe gets the P&L of each position in each scenario; a terminal gets the totals.
    """
    from hocfast.risk import heatmap, profit, shock_tables, stress
    from hocfast.tables import writing

    for path in filter(None, (output, totals)):
        writing.check(path)
    if heat_map:
        heatmap.check(heat_map)
    run.check_outputs([output, totals, heat_map], shocks)
    settings, reading = run.settings(), run.reading()
    rungs = runs.assignments("--ladder", ladder, "FACTOR=SIZES")
    given = shock_tables.read(shocks, rungs, run.valuation_date, reading.beside_the_book())
    book = run.load()
    warnings, rows = profit.warnings_of(book, given, run.strict), stress.result_rows(book, given)
    detailed = output is not None or not sys.stdout.isatty()
    if output:
        writing.check_rows(output, rows)
    elif detailed and rows > limits.MAX_ROWS and (totals or heat_map):
        terminal.say(f"Note: only the totals are written, as the positions would take {rows:,} rows.")
        detailed = False
    with run.pool("Revaluing") as pool:
        stressed = stress.run(book, given, settings, pool, detailed=detailed)
    positions, summed = profit.frames(book, stressed, reading.keep, None)
    if totals:
        writing.write(summed, totals)
    if output:
        writing.write(positions, output)
    elif detailed:
        runs.to_pipe(positions)
    elif sys.stdout.isatty():
        terminal.show(summed)
    if heat_map:
        heatmap.write(summed, heat_map)
    messages = (
        runs.messages_of(positions)
        if detailed
        else [f"error in scenario {s}: {m}" for s, m in stressed.failures]
    )
    done = runs.count(summed.height, "scenario")
    if incomplete := (summed["errors"] > 0).sum():
        messages.insert(0, f"Positions failed in {incomplete:,} of {done}, which have no total pnl.")
    work = f"{done} of {runs.count(len(book.sizes), 'position')}"
    run.close(work, stressed.statuses, messages, warnings, sound=len(stressed.currencies) == 1)

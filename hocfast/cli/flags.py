"""The flags of the commands that read files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hocfast.models import MODELS


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Book = Annotated[
    Path,
    typer.Argument(
        metavar="BOOK", help="A CSV, Parquet or xlsx file, one row a position; - for standard input."
    ),
]
Market = Annotated[
    Path | None, _flag("FILE", "Each underlying's spot, curves and model: a table, TOML or JSON.")
]
ValuationDate = Annotated[
    str | None,
    _flag("DATE", "The date that dates count from, such as 2027-01-15, 2027-01-15T09:30 or today."),
]
Exercise = Annotated[
    str, _flag("STYLE", "The style of rows that state none: european (default) or american.")
]
Multiplier = Annotated[float | None, _flag("N", "The multiplier of options that state none, such as 100.")]
Keep = Annotated[
    list[str] | None, _flag("COLUMNS", "Input columns to copy into the results, separated by commas.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Make an error of each row that would get a warning.")]
Tol = Annotated[
    float | None,
    _flag("X", "The error allowed, as a fraction of the strike (default 1e-5; 5e-5 with early exercise)."),
]
GreekTol = Annotated[
    float | None, _flag("X", "The error allowed in each of the four Greeks, as a fraction of its size.")
]
Threads = Annotated[int | None, _flag("N", "Groups solved at once (default: one for each core).")]
Scheme = Annotated[str, _flag("S", "compact6 (default), v1, v2, v3, v4 or sd.")]
Solver = Annotated[str, _flag("S", "auto (default), pardiso or band.")]
Scheduler = Annotated[str | None, _flag("ADDRESS", "Run on the Dask cluster with this scheduler.")]
Output = Annotated[
    Path | None, _flag("FILE", "Write the results to a .csv, .parquet or .xlsx file.", "-o", "--output")
]
Decimal = Annotated[str | None, _flag("MARK", "point or comma, where the file does not show which.")]
DateOrder = Annotated[str | None, _flag("ORDER", "dmy, mdy or ymd, where the file does not show which.")]
Encoding = Annotated[
    str | None, _flag("NAME", "The code page of a file that is not Unicode (default cp1252).")
]
Sheet = Annotated[str | None, _flag("NAME", "The sheet of a workbook that holds the book.")]
Column = Annotated[
    list[str] | None,
    _flag(
        "FIELD=HEADER",
        "Take a field from this header, from a position such as #3, or (FIELD=) from none. Repeatable.",
    ),
]

Extras = Annotated[
    list[str] | None,
    _flag(
        "NAMES",
        "More columns, separated by commas: implied_vol, d_rate, "
        "d_dividend_yield, d_kappa, d_theta, d_sigma, d_rho, d_jump_intensity, d_jump_mean, d_jump_vol; or all.",
    ),
]

Ladder = Annotated[
    list[str] | None,
    _flag(
        "FACTOR=SIZES",
        "Such as spot=-20%:20%:21 (from, to, count) or vol=-5%,0,5%. "
        "Repeatable; every combination is run. "
        "Factors: spot, vol, parallel_vol, v0, rate, dividend_yield, kappa, theta, sigma, rho, days.",
    ),
]
Shocks = Annotated[
    Path | None, _flag("FILE", "A table with a row for each scenario and a column for each factor.")
]
By = Annotated[
    list[str] | None,
    _flag("COLUMNS", "The input columns to group by, separated by commas (default: underlying)."),
]
Var = Annotated[
    str | None,
    _flag("LEVEL", "Add the value at risk and expected shortfall over the scenarios, such as 0.99 or 99%."),
]
ReportOutput = Annotated[
    Path | None,
    _flag("FILE", "Write the report to .xlsx or .html, or its table to .csv or .parquet.", "-o", "--output"),
]
Totals = Annotated[Path | None, _flag("FILE", "Write the totals to a .csv, .parquet or .xlsx file.")]
HeatMap = Annotated[Path | None, _flag("FILE", "Draw the totals into a .png, .svg or .pdf file.")]

Quotes = Annotated[
    list[Path],
    typer.Argument(
        metavar="QUOTES...", help="Files or folders of quotes: bid and ask, price or implied_vol."
    ),
]
Model = Annotated[str, _flag("NAME", f"One of {', '.join(MODELS)} (default heston).", "--model")]
BaseModel = Annotated[str | None, _flag("NAME", "For lsv: the model of the variance (default heston).")]
Mixing = Annotated[float | None, _flag("X", "For lsv: scale the fitted sigma by this (default 1).")]
KnownMarket = Annotated[Path | None, _flag("FILE", "What is known of the spot, the rates and the dividends.")]
QuoteDate = Annotated[str | None, _flag("DATE", "The date of the quotes (default: the export's own).")]
QuoteExercise = Annotated[
    str | None, _flag("STYLE", "The style of rows that state none: european (default) or american.")
]
Fix = Annotated[
    list[str] | None,
    _flag("NAME=VALUE", "Hold a parameter, or state spot, rate, dividend_yield or dividends. Repeatable."),
]
Bounds = Annotated[list[str] | None, _flag("NAME=LOW:HIGH", "Keep a parameter within these. Repeatable.")]
Piecewise = Annotated[
    list[str] | None,
    _flag("NAME[=TIMES]", "Let a parameter change at each expiry, or at times such as 0.25,1. Repeatable."),
]
Start = Annotated[
    Path | None, _flag("FILE", "Start from the model in this market file, such as yesterday's.")
]
Pull = Annotated[float, _flag("X", "How hard to pull towards the start: 0 (default) not at all, 1 firmly.")]
MarketOutput = Annotated[
    Path | None, _flag("FILE", "Write the market to a .toml or .json file.", "-o", "--output")
]
QuoteTable = Annotated[
    Path | None, _flag("FILE", "Write each quote's fit to a .csv, .parquet or .xlsx file.")
]
FitReport = Annotated[Path | None, _flag("FILE", "Draw the smiles and the errors into an .html file.")]
FitThreads = Annotated[int | None, _flag("N", "Underlyings fitted at once (default: one for each core).")]
FitStrict = Annotated[bool, typer.Option("--strict", help="Treat warnings as errors.")]

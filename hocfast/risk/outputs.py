"""Writing a risk report in the format that its file's name asks for."""

import os
from pathlib import Path

from hocfast import checks
from hocfast.risk.report import Report
from hocfast.tables import writing

FORMATS = (*writing.FORMATS, ".html", ".htm")


def save(report: Report, path: str | os.PathLike[str]) -> None:
    writing.check(path, FORMATS)
    if os.path.realpath(path) in (source.real_path for source in report.sources):
        raise checks.refusal("the output", os.fspath(path), "a file that is not an input")
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        from hocfast.risk import workbook

        writing.check_rows(path, report.positions.height)
        with writing.atomically(path) as file:
            workbook.write(report, file)
    elif suffix in (".html", ".htm"):
        from hocfast.risk import page

        with writing.atomically(path) as file:
            file.write(page.render(report).encode(errors="replace"))
    else:
        writing.write(report.table, path)

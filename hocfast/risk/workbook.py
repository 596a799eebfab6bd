"""A risk report as a workbook."""

import itertools
from typing import Any, BinaryIO

import polars as pl

from hocfast.risk import shading, tail
from hocfast.risk.report import DEFINITIONS, Report, grid_of, title_of
from hocfast.tables import sheets, styles
from hocfast.tables.sheets import Workbook

_TITLE = {"bold": True, "font_size": 16, "font_color": "#1F3A5F"}
_HEADING = {"bold": True, "font_size": 12, "font_color": "#1F3A5F"}
_ASIDE = {"font_color": "#5B6573"}
_ALERT = {"bold": True, "font_color": "#B42318"}
_WRAPPED = {"text_wrap": True, "valign": "top"}
_LINE_CHARACTERS, _LINE_POINTS = 110, 15
_MOST_REMARKS, _LONGEST_REMARK = 10_000, 2000
_WORST_SHOWN = 5


def write(report: Report, file: BinaryIO) -> None:
    with sheets.workbook(file) as book:
        _summary(book, report)
        book.table(book.sheet("Positions"), report.positions, title=title_of)
        if report.stress is not None:
            _stress(book, report.stress)
            _heat_maps(book, report)
        _remarks(book, report)
        _run(book, report)


def _summary(book: Workbook, report: Report) -> None:
    sheet, table = book.sheet("Summary"), report.table
    sheet.hide_gridlines(2)
    book.write(sheet, 0, 0, "Risk report", **_TITLE)
    book.write(sheet, 1, 0, report.subtitle, **_ASIDE)
    alerts = report.alerts()
    for row, text in enumerate(alerts, 2):
        book.write(sheet, row, 0, f"{text} See the sheet Warnings.", **_ALERT)
    row = book.table(sheet, table, top=3 + len(alerts), totals=len(report.currencies), title=title_of)
    sheet.freeze_panes(4 + len(alerts), 0)
    worst = [
        (currency, report.worst(stress, _WORST_SHOWN)) for currency, stress in report.stress_by_currency()
    ]
    labels = [*table.to_series(), *(name for _, shown in worst for name in shown["scenario"])]
    sheet.set_column(0, 0, min(60, max(24, *(4 + len(label or "") for label in labels))))
    sheet.set_column(1, table.width - 1, 21)
    for partial in report.partial_totals():
        for place, column in enumerate(table.get_columns()):
            book.write(
                sheet, row, place, partial.get(column.name), italic=True, **sheets.look_of(column) | _ASIDE
            )
        row += 1
    row = _paragraph(book, sheet, row, DEFINITIONS, table.width)
    if report.var is not None:
        book.write(sheet, row + 1, 0, "Value at risk", **_HEADING)
        shown = report.var if any(report.currencies) else report.var.drop("currency")
        row = _paragraph(
            book, sheet, book.block(sheet, shown, row + 2, 0, title_of), tail.CONVENTION, table.width
        )
    for currency, shown in worst:
        book.write(sheet, row + 1, 0, _headed("Worst scenarios", currency, report), **_HEADING)
        row = book.block(sheet, shown, row + 2, 0, title_of)


def _paragraph(book: Workbook, sheet: Any, row: int, text: str, columns: int) -> int:
    sheet.set_row(row, 2.4 * _LINE_POINTS)
    sheet.merge_range(
        row, 0, row, columns - 1, text, book.format(_ASIDE | {"text_wrap": True, "font_size": 9})
    )
    return row + 1


def _headed(text: str, currency: str | None, report: Report) -> str:
    return f"{text}, in {currency or 'no stated currency'}" if len(report.currencies) > 1 else text


def _stress(book: Workbook, stress: pl.DataFrame) -> None:
    sheet, place = book.sheet("Stress"), stress.columns.index("pnl")
    book.table(sheet, stress, title=title_of)
    reach = shading.scale(stress["pnl"].to_list())
    ends = {"min": -reach.reach, "mid": 0.0, "max": reach.reach}
    scale: dict[str, Any] = {"type": "3_color_scale"}
    for end, value in ends.items():
        scale |= {f"{end}_type": "num", f"{end}_value": value, f"{end}_color": reach.colour(value)}
    sheet.conditional_format(1, place, stress.height, place, scale)


def _heat_maps(book: Workbook, report: Report) -> None:
    grids = [
        (currency, stress, grid)
        for currency, stress in report.stress_by_currency()
        if (grid := grid_of(stress))
    ]
    if not grids:
        return
    sheet, row = book.sheet("Heat map"), 0
    sheet.hide_gridlines(2)
    sheet.freeze_panes(3 if len(grids) == 1 else 0, 1)
    for currency, stress, grid in grids:
        pnl, scale = grid.cells(stress["pnl"].to_numpy()), shading.scale(stress["pnl"].to_list())
        statuses = grid.cells(stress["status"].to_list())
        sheet.set_column(0, 0, 4 + max(map(len, [grid.down.title, *grid.down.labels])))
        sheet.set_column(1, len(grid.across.labels), 4 + len(styles.text("pnl", -scale.reach)))
        book.write(sheet, row, 0, _headed("Total P&L by scenario", currency, report), **_HEADING)
        book.write(sheet, row + 1, 1, grid.across.title, **_ASIDE)
        for place, label in enumerate([grid.down.title, *grid.across.labels]):
            book.write(sheet, row + 2, place, label, align="right", **sheets.HEADER)
        row += 3
        for line in reversed(range(len(grid.down.labels))):
            book.write(sheet, row, 0, grid.down.labels[line], bold=True, align="right")
            for place, (value, status) in enumerate(zip(pnl[line].tolist(), statuses[line], strict=True), 1):
                look = {
                    "num_format": styles.AMOUNT.in_sheets,
                    "align": "right",
                    "italic": bool(status == "inexact"),
                }
                cell = "no total" if value != value else value
                book.write(sheet, row, place, cell, bg_color=scale.colour(value), **look)
            row += 1
        if (statuses == "inexact").any():
            book.write(sheet, row, 0, "Italics: some positions are less exact than the tolerance.", **_ASIDE)
        row += 2


def _remarks(book: Workbook, report: Report) -> None:
    sheet = book.sheet("Warnings")
    remarks = list(itertools.islice(report.remarks(), _MOST_REMARKS)) or [("note", "There are no warnings.")]
    if len(remarks) == _MOST_REMARKS:
        remarks.append(("note", "The sheet Positions has any further messages."))
    sheet.set_column(0, 0, 12)
    sheet.set_column(1, 1, _LINE_CHARACTERS)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(remarks), 1)
    for place, name in enumerate(("Kind", "Message")):
        book.write(sheet, 0, place, name, **sheets.HEADER)
    for row, (kind, text) in enumerate(remarks, 1):
        sheet.set_row(row, _LINE_POINTS * (1 + len(text[:_LONGEST_REMARK]) // _LINE_CHARACTERS))
        book.write(sheet, row, 0, kind, **_WRAPPED | (_ASIDE if kind == "note" else _ALERT))
        book.write(sheet, row, 1, text[:_LONGEST_REMARK], **_WRAPPED)


def _run(book: Workbook, report: Report) -> None:
    rows = list(report.settings.items())
    for source in report.sources:
        rows.append(
            (source.role, source.name if source.size is None else f"{source.name} ({source.size:,} bytes)")
        )
        rows += [(f"{source.role} SHA-256", source.sha256)] if source.sha256 else []
    names, values = ([text[:_LONGEST_REMARK] for text in column] for column in zip(*rows, strict=True))
    book.table(book.sheet("Run"), pl.DataFrame({"Setting": names, "Value": values}))

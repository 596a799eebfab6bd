"""A risk report as one HTML file, which runs no script and loads nothing."""

import importlib.resources
import itertools
from typing import Any

import jinja2
import polars as pl

from hocfast.risk import shading, tail
from hocfast.risk.aggregation import AMOUNTS
from hocfast.risk.report import DEFINITIONS, Report, grid_of, title_of
from hocfast.tables import styles

_MOST_POSITIONS = 5000
_FEW_SCENARIOS, _MOST_SCENARIOS = 30, 250
_MOST_REMARKS = 200
_CHART_WIDTH, _CHART_HEIGHT = 1000, 160
_PER_UNIT = ("error_estimate", "delta", "gamma", "vega", "theta_per_year", "message")


def render(report: Report) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals.update(text=styles.text, title=title_of)
    template = importlib.resources.files("hocfast.risk").joinpath("page.html").read_text(encoding="utf-8")
    totals, remarks = len(report.currencies), list(itertools.islice(report.remarks(), _MOST_REMARKS + 1))
    return environment.from_string(template).render(
        report=report,
        amounts=AMOUNTS,
        totals=report.table.tail(totals).to_dicts(),
        tail_risk=[None] * totals if report.var is None else report.var.to_dicts(),
        summary=_table(report.table, totals=totals, below=report.partial_totals()),
        stresses=[_stress(report, currency, stress) for currency, stress in report.stress_by_currency()],
        positions=_table(_largest(report.positions).drop(_PER_UNIT)),
        remarks=remarks[:_MOST_REMARKS],
        more_remarks=len(remarks) > _MOST_REMARKS,
        definitions=DEFINITIONS,
        convention=tail.CONVENTION,
    )


def _table(
    frame: pl.DataFrame, totals: int = 0, below: Any = (), scale: shading.Scale | None = None
) -> dict[str, Any]:
    rows = frame.to_dicts()
    return {
        "columns": [(name, dtype.is_numeric()) for name, dtype in frame.schema.items()],
        "rows": rows[: len(rows) - totals],
        "totals": rows[len(rows) - totals :],
        "below": below,
        "scale": scale,
    }


def _largest(positions: pl.DataFrame) -> pl.DataFrame:
    """In the book's order. A position with no price counts as the largest."""
    if positions.height <= _MOST_POSITIONS:
        return positions
    sizes = positions["value"].abs().fill_null(float("inf")).to_numpy()
    return positions[sorted((-sizes).argsort(kind="stable")[:_MOST_POSITIONS].tolist())]


def _stress(report: Report, currency: str | None, stress: pl.DataFrame) -> dict[str, Any]:
    pnl, grid = stress["pnl"].to_list(), grid_of(stress)
    scale, in_order = shading.scale(pnl), stress.height <= (_MOST_SCENARIOS if grid else _FEW_SCENARIOS)
    shown = stress if in_order else stress[report.worst_first(stress)[:_MOST_SCENARIOS]]
    unneeded = ["currency", *(name for name in ("inexact", "errors") if not any(stress[name].to_list()))]
    unneeded += [] if None in pnl else ["pnl_of_priced"]
    lines = []
    if grid:
        cells = (
            grid.cells(stress["pnl"].to_numpy()).tolist(),
            grid.cells(stress["status"].to_list()).tolist(),
        )
        lines = [
            (label, list(zip(*line, strict=True)))
            for label, *line in zip(grid.down.labels, *cells, strict=True)
        ]
    return {
        "currency": currency,
        "count": stress.height,
        "grid": grid,
        "in_order": in_order,
        "lines": lines[::-1],
        "scale": scale,
        "chart": None if grid else _chart(sorted(amount for amount in pnl if amount is not None)),
        "table": _table(shown.drop(unneeded, strict=False), scale=scale),
    }


def _chart(pnl: list[float]) -> dict[str, Any] | None:
    """A bar for each scenario from the worst to the best, or for evenly spaced ones if there are too many."""
    if len(pnl) < 2 or not (span := max(pnl[-1], 0) - min(pnl[0], 0)):
        return None
    count = min(len(pnl), _CHART_WIDTH // 4)
    zero, step = _CHART_HEIGHT * max(pnl[-1], 0) / span, _CHART_WIDTH / count
    heights = [_CHART_HEIGHT * pnl[round(bar * (len(pnl) - 1) / (count - 1))] / span for bar in range(count)]
    bars = [
        (step * (bar + 0.1), zero - max(height, 0), 0.8 * step, abs(height), height < 0)
        for bar, height in enumerate(heights)
    ]
    return {
        "width": _CHART_WIDTH,
        "height": _CHART_HEIGHT,
        "zero": zero,
        "bars": bars,
        "ends": (pnl[0], pnl[-1]),
    }

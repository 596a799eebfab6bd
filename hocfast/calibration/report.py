"""One HTML page that needs nothing beside it: each expiry's smile against its quotes, and the errors."""

import base64
import datetime
import importlib.resources
import importlib.util
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hocfast.arrays import Flags
from hocfast.calibration import summary
from hocfast.calibration.chain import Reason
from hocfast.calibration.judged import JudgedFit
from hocfast.calibration.lsv.picture import draw_leverage
from hocfast.errors import HocfastError
from hocfast.models import LocalStochastic
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables import writing

FORMATS = (".html", ".htm")

_QUOTE, _MODEL, _STALE = "#33506e", "#d9701a", "#c0182c"
_FAINT_BELOW = 0.05  # of the largest weight


def check(path: str | os.PathLike[str]) -> None:
    writing.check(path, FORMATS)
    if importlib.util.find_spec("matplotlib") is None:
        raise HocfastError("a report needs Matplotlib: install hocfast with the extra [plot]")


def write(results: Sequence[JudgedFit], errors: Mapping[str, str], path: str | os.PathLike[str]) -> None:
    import jinja2

    check(path)
    source = importlib.resources.files("hocfast.calibration").joinpath("report.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    page = template.render(fits=[_section(result) for result in results], errors=errors)
    with writing.atomically(path) as file:
        file.write(page.encode())


def _section(result: JudgedFit) -> dict[str, Any]:
    smiles, model = result._fit.smiles, result.model
    return {
        "title": summary.title(result),
        "date": result.valuation_date and f"{result.valuation_date:%Y-%m-%d}",
        "americans": bool(smiles.americans.any()),
        "ok": result.status == "ok",
        "parameters": summary.parameters(result),
        "facts": summary.facts(result),
        "warnings": result._fit.warnings,
        "leverage": isinstance(model, LocalStochastic)
        and _encoded(draw_leverage(model.leverage, result.market.spot)),
        "smiles": [
            {"title": _expiry_title(result, part), "picture": _encoded(draw_smile(result, part))}
            for part in smiles.by_expiry()
            if _shown(result, part).any()
        ],
    }


def _shown(result: JudgedFit, part: slice) -> Flags:
    """The quotes that were used; or, of an expiry that is too near to count, those around the money."""
    smiles, used = result._fit.smiles, result._fit.weights[part] > 0
    near = np.abs(smiles.log_strikes[part]) < 2 * smiles.deviations[part]
    return np.asarray(used if used.any() else near & ~np.isnan(result._verdict.vols[part]))


def _expiry_title(result: JudgedFit, part: slice) -> str:
    fit = result._fit
    days = float(fit.smiles.maturities[part.start]) * DAYS_PER_YEAR
    when = f"{days:.4g} days"
    if result.valuation_date:
        when = f"{result.valuation_date + datetime.timedelta(round(days)):%Y-%m-%d}, {when}"
    if not fit.weights[part].any():
        return f"{when}: not fitted"
    errors = np.nan_to_num(result._verdict.vols - fit.smiles.vols)[part]
    return f"{when}: {100 * np.sqrt(np.average(errors**2, weights=fit.weights[part])):.2f} points RMS"


def draw_smile(result: JudgedFit, part: slice) -> Any:
    """Volatilities above and errors below, in points, for the rows of one expiry."""
    from matplotlib.figure import Figure

    fit, smiles = result._fit, result._fit.smiles
    quotes, rows = fit.chain.quotes, smiles.rows
    bids, asks = (
        100 * np.maximum(smiles.vols_of(np.where(np.isnan(side[rows]), smiles.quoted, side[rows]))[part], 0.0)
        for side in (quotes.bids, quotes.asks)
    )
    strikes, mids, model = smiles.strikes[part], 100 * smiles.vols[part], 100 * result._verdict.vols[part]
    used, stale = _shown(result, part), fit.chain.reasons[rows[part]] == Reason.STALE
    heavy = fit.weights[part] >= _FAINT_BELOW * fit.weights.max()
    figure = Figure(figsize=(4.4, 3.6))
    above, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    figure.subplots_adjust(left=0.15, right=0.97, top=0.98, bottom=0.13, hspace=0.08)
    for shown, opacity in ((heavy, 1.0), (used & ~heavy, 0.35)):
        style = {"color": _QUOTE, "alpha": opacity}
        above.vlines(strikes[shown], bids[shown], asks[shown], linewidth=1.2, **style)
        above.plot(strikes[shown], mids[shown], ".", markersize=3.5, **style)
        below.plot(strikes[shown], (model - mids)[shown], ".", markersize=4, color=_MODEL, alpha=opacity)
    above.plot(strikes[used | stale], model[used | stale], color=_MODEL, linewidth=1.3)
    below.fill_between(
        strikes[used], (bids - mids)[used], (asks - mids)[used], color=_QUOTE, alpha=0.15, linewidth=0
    )
    for axes, heights, label in ((above, mids, "volatility, %"), (below, model - mids, "model − quote")):
        axes.plot(strikes[stale], heights[stale], "x", color=_STALE)
        axes.axvline(smiles.forwards[part.start], color="0.6", linewidth=0.7, linestyle=":")
        axes.set_ylabel(label, fontsize=9)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
    below.axhline(0.0, color="0.4", linewidth=0.6)
    below.set_xlabel("strike", fontsize=9)
    return figure


def _encoded(figure: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()

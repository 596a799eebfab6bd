"""A fit in words, for the terminal and the report alike."""

from hocfast import curves
from hocfast.calibration.chain import tally_text
from hocfast.calibration.judged import JudgedFit
from hocfast.calibration.market_file import model_name
from hocfast.curves import Term
from hocfast.models import LocalStochastic
from hocfast.tables.parsing.parameters import names_of


def title(result: JudgedFit) -> str:
    model = model_name(type(result.model)) or type(result.model).__name__
    return f"{result.underlying}, {model}" if result.underlying else model


def parameters(result: JudgedFit) -> list[tuple[str, str, str]]:
    """The name, the value and the standard error of each."""
    fit, rows = result._fit, []
    errors = (error for each in result.standard_errors.values() for error in curves.numbers_of(each))
    free = list(zip(fit.space.coordinates, fit.space.numbers(fit.point)[0], errors, strict=True))
    searched = fit.space.model(fit.point)
    for name in names_of(type(searched)):
        value = getattr(searched, name)
        free_rows = [
            (each.label, f"{number:.4g}", f"± {error:.2g}")
            for each, number, error in free
            if each.name == name
        ]
        rows += free_rows or [
            (name, " then ".join(f"{piece:.4g}" for piece in curves.numbers_of(value)), "fixed")
        ]
    if isinstance(result.model, LocalStochastic):
        table = result.model.leverage
        least, most = (extreme(map(extreme, table.values)) for extreme in (min, max))
        rows.append(("mixing", f"{fit.request.mixing:g}", "times that sigma"))
        rows.append(
            (
                "leverage",
                f"{least:.3g} to {most:.3g}",
                f"at {len(table.times)} times and {len(table.spots)} spots",
            )
        )
    return rows


def facts(result: JudgedFit) -> list[tuple[str, str]]:
    fit, market, known = result._fit, result.market, result._fit.chain.known
    used = fit.weights > 0
    expiries = len(set(fit.smiles.maturities[used].tolist()))
    error = f"{100 * result.rms_vol_error:.2f} vol points RMS; {100 * result._verdict.unweighted_error:.2f} unweighted"
    inside = "" if result.share_inside is None else f"; {result.share_inside:.0%} inside bid and ask"
    carry = [
        f"spot {market.spot:g}",
        f"rate {_rates(market.rate, known.rate)}",
        f"dividend yield {_rates(market.dividend_yield, known.dividend_yield)}",
        *([f"{len(market.dividends)} cash dividends"] if market.dividends else []),
    ]
    return [
        ("market", "; ".join(carry)),
        ("used", f"{used.sum():,} quotes of {expiries:,} {'expiry' if expiries == 1 else 'expiries'}"),
        ("left out", tally_text(result.left_out) or "none"),
        ("error", error + inside),
        ("status", result.status),
    ]


def _rates(term: Term, stated: Term | None) -> str:
    low, high = min(curves.numbers_of(term)), max(curves.numbers_of(term))
    text = f"{low:z.2%}" if f"{low:z.2%}" == f"{high:z.2%}" else f"{low:z.2%} to {high:z.2%}"
    return f"{text} from the quotes" if stated is None and (low or high) else text

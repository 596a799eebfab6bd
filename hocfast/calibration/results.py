"""What `calibrate` returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from hocfast import display
from hocfast.arrays import Floats
from hocfast.calibration import market_file
from hocfast.calibration.chain import Reason
from hocfast.calibration.judged import JudgedFit
from hocfast.tables.parsing.parameters import names_of


@dataclass(frozen=True, eq=False)
class Calibration(JudgedFit):
    """The fit of one underlying."""

    _as_pandas: bool = field(default=False, repr=False)

    @property
    def quotes(self) -> Any:
        """A row for each quote, in the order given: a pandas frame for pandas, otherwise a Polars frame."""
        if self._as_pandas:
            import pandas

            return pandas.DataFrame(_columns(self))
        return quotes_of([self])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` market file, whole or not at all."""
        market_file.write([self], path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML page of the smiles and the errors."""
        from hocfast.calibration import report

        report.write([self], {}, path)

    def _repr_html_(self) -> str:
        errors = self.standard_errors
        rows = [(name, getattr(self.model, name), errors.get(name)) for name in names_of(type(self.model))]
        rows += [(name, getattr(self.market, name), None) for name in ("spot", "rate", "dividend_yield")]
        rows += [("RMS error in vol points", 100 * self.rms_vol_error, None)]
        rows += [("share inside bid and ask", self.share_inside, None)] * (self.share_inside is not None)
        of = f" of {self.underlying}" if self.underlying else ""
        when = f" on {self.valuation_date:%Y-%m-%d}" if self.valuation_date else ""
        caption = f"{type(self.model).__name__} fit{of}{when}: {self.status}"
        return display.table(caption, ("", "value", "standard error"), rows)


class Calibrations(Mapping[str, Calibration]):
    """The fits of several underlyings, by name. `errors` says why each of the others has none."""

    def __init__(self, fits: Mapping[str, Calibration], errors: Mapping[str, str]) -> None:
        self._fits, self._errors = dict(fits), dict(errors)

    def __getitem__(self, underlying: str) -> Calibration:
        return self._fits[underlying]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"Calibrations({self._fits!r}, errors={self._errors!r})"

    def _repr_html_(self) -> str:
        names = list(dict.fromkeys(name for fit in self.values() for name in names_of(type(fit.model))))
        rows = [
            (
                underlying,
                *(getattr(fit.model, name, None) for name in names),
                100 * fit.rms_vol_error,
                fit.status,
            )
            for underlying, fit in self.items()
        ]
        rows += [
            (underlying, *[None] * (len(names) + 1), error) for underlying, error in self._errors.items()
        ]
        return display.table("Fits", ("", *names, "RMS error in vol points", "status"), rows)

    @property
    def errors(self) -> dict[str, str]:
        return dict(self._errors)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a market file with a record for each fit."""
        market_file.write(self.values(), path)

    def report(self, path: str | os.PathLike[str]) -> None:
        from hocfast.calibration import report

        report.write(list(self.values()), self._errors, path)


def quotes_of(fits: Sequence[Calibration]) -> pl.DataFrame:
    kinds = {"underlying": pl.String, "type": pl.String, "inside": pl.Boolean}
    return pl.concat(pl.DataFrame(_columns(fit), nan_to_null=True, schema_overrides=kinds) for fit in fits)


def _columns(result: Calibration) -> dict[str, Any]:
    fit, judged = result._fit, result._verdict
    quotes, reasons, smiles = fit.chain.quotes, fit.chain.reasons, fit.smiles

    def spread_out(values: Floats, elsewhere: float = np.nan) -> Floats:
        column = np.full(len(reasons), elsewhere)
        column[smiles.rows] = values
        return column

    model_prices = spread_out(judged.prices)
    two_sided = ~np.isnan(model_prices + quotes.bids)
    has_type = quotes.typed | ~np.isnan(model_prices)
    labels = [reason.label for reason in Reason]
    return {
        "id": fit.chain.ids,
        "underlying": [result.underlying] * len(reasons),
        "type": np.where(has_type, np.where(quotes.calls, "call", "put"), np.array(None)).tolist(),
        "strike": quotes.strikes,
        "maturity": quotes.maturities,
        "bid": quotes.bids,
        "ask": quotes.asks,
        "price": quotes.prices,
        "model_price": model_prices,
        "error_estimate": spread_out(judged.price_errors),
        "implied_vol": spread_out(smiles.vols),
        "model_vol": spread_out(judged.vols),
        "vol_error": spread_out(judged.vols - smiles.vols),
        "weight": spread_out(fit.weights, 0.0),
        "inside": np.where(two_sided, spread_out(judged.inside.astype(float)) > 0, np.array(None)).tolist(),
        "status": [labels[reason] for reason in reasons.tolist()],
    }

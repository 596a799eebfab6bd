"""From files and tables to a `Chain` for each underlying."""

import dataclasses
import datetime
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hocfast.book import markets
from hocfast.book.findings import attempt
from hocfast.book.markets import Markets, Record
from hocfast.calibration import sources, stated
from hocfast.calibration.chain import Chain, Quotes, Reason, leave_out
from hocfast.calibration.sources import Source
from hocfast.errors import InputError
from hocfast.models import Model
from hocfast.tables import reader
from hocfast.tables.columns import Cells, Positions, cells_of
from hocfast.tables.layouts.headers import QUOTES
from hocfast.tables.parsing import dates, roots
from hocfast.tables.reading import Reading

_FRIDAY = 4
_EUROPEAN_INDEXES = ("SPX", "XSP", "NDX", "XND", "NQX", "RUT", "MRUT", "DJX", "XEO", "VIX", "MXEA", "MXEF")


class Rows(NamedTuple):
    """All the sources as one."""

    joined: Source
    valuation_date: datetime.date | None
    errors: dict[str, InputError]  # of the files that cannot be read
    warnings: list[str]


def rows_of(given: Any, valuation_date: datetime.date | None, exercise: str, reading: Reading) -> Rows:
    """Of several files, one that cannot be parsed costs no other."""
    loaded, errors = [], {}
    for source in sources.listed(given):
        try:
            loaded.append(sources.load(source, valuation_date, exercise, reading))
        except InputError as error:
            if not reader.is_path(source) or not Path(source).is_file():
                raise
            errors[os.fspath(source)] = error
    if not loaded:
        raise next(iter(errors.values()))
    warnings = [doubt.worded() for source in loaded for doubt in source.doubts]
    return Rows(_joined(loaded), valuation_date or _exported_on(loaded, warnings), errors, warnings)


def _exported_on(loaded: list[Source], warnings: list[str]) -> datetime.date | None:
    times = sorted((source.quoted_on for source in loaded if source.quoted_on), key=str)
    if not times:
        return None
    first, day = dates.day_of(times[0]), dates.day_of(times[-1])
    if first != day:
        raise InputError(
            f"the files are dated from {first} to {day}, but a market has one date; fit each day apart, or give "
            "--valuation-date (in Python, valuation_date=)"
        )
    reader.note(QUOTES, [f"the valuation date {day} is the export's"])
    if day.weekday() > _FRIDAY:
        friday = day - datetime.timedelta(day.weekday() - _FRIDAY)
        warnings.append(
            f"quotes: the export is dated {day}, a {day:%A}, so it was probably saved on the weekend after its quotes; "
            f"if they are Friday's, give --valuation-date {friday} (in Python, valuation_date=)"
        )
    return times[-1]


def _joined(loaded: list[Source]) -> Source:
    if len(loaded) == 1:
        return loaded[0]

    def cells(columns: list[Cells | None]) -> Cells:
        """Names stay as they are, since a `Root` equals the plain text that spells it."""
        values, codes = list[Any](), []
        for column, source in zip(columns, loaded, strict=True):
            column = column or Cells([None], np.zeros(len(source.reasons), np.int32))
            codes.append(column.codes + len(values))
            values += column.values
        return Cells(values, np.concatenate(codes))

    names = cells([source.underlyings for source in loaded])
    quotes = Quotes._make(map(np.concatenate, zip(*(source.quotes for source in loaded), strict=True)))
    carried = dict.fromkeys(field for source in loaded for field in source.carry)
    return Source(
        quotes=quotes._replace(series=cells_of(names.values).codes[names.codes].astype(np.intp)),
        reasons=np.concatenate([source.reasons for source in loaded]),
        ids=[text for source in loaded for text in source.ids],
        underlyings=names,
        spots=np.concatenate([source.spots for source in loaded]),
        carry={field: cells([source.carry.get(field) for source in loaded]) for field in carried},
        has_style=np.concatenate([source.has_style for source in loaded]),
        quoted_on=None,
        doubts=[],
    )


@dataclasses.dataclass(frozen=True)
class ChainReader:
    rows: Rows
    market: Markets | None
    fixed: dict[str, Any]  # fields of the market
    start: Markets | Model | None
    is_style_given: bool

    def chains(self) -> dict[str | None, Chain | InputError]:
        """In the order of their first rows."""
        names = self._names()
        present = names.present(np.ones(len(names.codes), bool))
        if self.market:
            self.market.check_nameless(present)
        if len(present) > 1 and "spot" in self.fixed:
            raise InputError("--fix would give one spot to several underlyings; state each in --market")
        order = np.argsort(names.codes, kind="stable")
        members = sorted(
            np.split(order, np.flatnonzero(np.diff(names.codes[order])) + 1), key=lambda rows: rows[0]
        )
        rows_by_name = {names.values[names.codes[rows[0]]]: rows for rows in members}
        chains = {name: attempt(self._chain, name, rows) for name, rows in rows_by_name.items()}
        if len(rows_by_name) > 1 and None in rows_by_name:
            chains[None] = InputError(
                f"{len(rows_by_name[None]):,} of the quotes name no underlying, and the others do"
            )
        return chains

    def _names(self) -> Cells:
        """An adjusted root is left out of its company's chain, unless the market gives it a record of its own."""
        underlyings, market = self.rows.joined.underlyings, self.market
        adjusted = [
            roots.is_adjusted(name) and not (market and market.key_for(name)) for name in underlyings.values
        ]
        leave_out(self.rows.joined.reasons, np.array(adjusted)[underlyings.codes], Reason.ADJUSTED_ROOT)
        plain = [name[:-1] if flag else name for name, flag in zip(underlyings.values, adjusted, strict=True)]
        names = markets.one_spelling(Cells(plain, underlyings.codes), market)
        readable = names.present(self.rows.joined.reasons != Reason.UNREADABLE)
        if len(named := set(filter(None, readable)) or set(readable)) == 1:
            (only,) = named
            return names.mapped(lambda _: only)
        return names

    def _chain(self, name: str | None, rows: Positions) -> Chain:
        joined, warnings = self.rows.joined, list[str]()
        record = self._record(name, warnings)
        given = (record.values if record else {}) | self.fixed
        live = rows[(joined.reasons[rows] == 0) & (joined.quotes.maturities[rows] > 0)]
        carry = {field: cells.at(live) for field, cells in joined.carry.items()}
        known = stated.known(given, joined.spots[live], carry, joined.quotes.maturities[live], warnings)
        if known.spot and "spot" not in given:
            reader.note(
                QUOTES, [f"the spot {known.spot:.10g}{f' of {name}' if name else ''} is the export's"]
            )
        if not self.is_style_given and self._is_listed_on_shares(live[~joined.has_style[live]]):
            warnings.append(
                "the quotes state no exercise style and are fitted as Europeans, but listed options on shares are "
                "mostly American; say --exercise american or --exercise european (in Python, exercise=)"
            )
        return Chain(
            underlying=name and str(name),
            quotes=Quotes._make(column[rows] for column in joined.quotes),
            reasons=joined.reasons[rows],
            known=known,
            ids=[joined.ids[row] or str(row + 1) for row in rows.tolist()],
            valuation_date=self.rows.valuation_date,
            start=self._start(name, warnings),
            labels=tuple((field, given[field]) for field in ("multiplier", "currency") if field in given),
            warnings=tuple(warnings),
        )

    def _record(self, name: str | None, warnings: list[str]) -> Record | None:
        if self.market is None:
            return None
        if name and "" not in self.market.records and self.market.key_for(name) is None:
            warnings.append("--market has no record of this name, so only the quotes are used; add one")
            return None
        record = self.market.record(name)
        warnings += record.doubts
        return record

    def _is_listed_on_shares(self, rows: Positions) -> bool:
        names = self.rows.joined.underlyings
        listed = (names.values[code] for code in set(names.codes[rows].tolist()))
        return any(
            isinstance(name, roots.Root) and roots.identity_of(name) not in _EUROPEAN_INDEXES
            for name in listed
        )

    def _start(self, name: str | None, warnings: list[str]) -> Model | None:
        """Without a start of its own, a fit starts from the market record's model, if that has one."""
        if isinstance(self.start, Model):
            return self.start
        records = self.start or self.market
        record = attempt(records.record, name) if records else None
        model = getattr(record, "model", record)
        if isinstance(model, Model) and record is not None:
            return dataclasses.replace(model, v0=record.values["v0"])
        if self.start:
            warnings.append(f"the fit starts afresh, as --start has no model for it: {model}")
        return None

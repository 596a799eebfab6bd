"""The terms that the rows of a group share: the contract, the model and the market."""

import datetime
import functools
from collections.abc import Mapping
from typing import Any

from hocfast import checks, curves, limits
from hocfast.book.markets import Markets
from hocfast.contracts import Option
from hocfast.market import Market
from hocfast.models import PARAMETERS, Model
from hocfast.pde.batches import Terms
from hocfast.tables.columns import as_text
from hocfast.tables.layouts.headers import CONTRACT_FIELDS, MARKET_FIELDS, plain
from hocfast.tables.parsing import dates, fields
from hocfast.tables.parsing.notation import DAYS_PER_YEAR, Notation

_SHARED_MARKET = MARKET_FIELDS[1:]
_SHARED_MODEL = ("model", *PARAMETERS)
SHARED = (
    "maturity",
    "expiry",
    "symbol_expiry",
    "underlying",
    *CONTRACT_FIELDS,
    *_SHARED_MARKET,
    *_SHARED_MODEL,
)

_SURPRISING_RATE = 0.5  # more likely a percentage without its sign
_SAME_EXPIRY = 3.5 / DAYS_PER_YEAR  # room for a Saturday expiry, or a maturity that was rounded


class TermsReader:
    """Builds terms from a row's cells, and each distinct part only once.

    The type, strike, spot and v0 in the terms are stand-ins: each row has its own.
    """

    def __init__(self, notation: Notation, markets: Markets | None, exercise: str) -> None:
        self._notation, self._markets, self._exercise = notation, markets, exercise
        self.notes: dict[str, str] = {}
        self._time = functools.cache(notation.time)
        self._option = functools.cache(self._build_option)
        self._world = functools.cache(self._build_world)

    def read(self, cells: Mapping[str, Any]) -> Terms | None:
        """None for an option that has expired, whatever its market."""
        maturity = self._maturity(cells)
        if maturity < 0:
            return None
        option = self._option(maturity, *map(cells.get, CONTRACT_FIELDS))
        world = self._world(cells.get("underlying"), *map(cells.get, (*_SHARED_MARKET, *_SHARED_MODEL)))
        return Terms(option, *world)

    def _maturity(self, cells: Mapping[str, Any]) -> float:
        given = [field for field in ("expiry", "symbol_expiry", "maturity") if _is_given(cells.get(field))]
        if not given:
            field = "maturity" if "maturity" in cells else "expiry"
            raise fields.refusal(field, cells.get(field), "years, or a date such as 2027-06-18")
        if self._notation.valuation_date is None and "maturity" in given:
            given = ["maturity"]
        if given[:2] == ["expiry", "symbol_expiry"] and self._spells(cells["expiry"], cells["symbol_expiry"]):
            del given[0]  # so the symbol settles the order of day and month
        first, *others = (self._time(field.removeprefix("symbol_"), cells[field]) for field in given)
        for field, time in zip(given[1:], others, strict=True):
            if abs(time - first) > _SAME_EXPIRY + (0.02 * abs(first) if field == "maturity" else 0):
                shown = str(cells[field]) if isinstance(cells[field], datetime.date) else cells[field]
                expected = f"agreement with the expiry {cells[given[0]]}, {first:.4g} years away"
                raise checks.refusal(field.replace("symbol_", "the symbol's "), shown, expected)
        if first > limits.MAX_MATURITY:
            raise checks.refusal(
                given[0], cells[given[0]], checks.RANGES["maturity"].expected + ", or a date"
            )
        return first

    def _spells(self, cell: Any, date: datetime.date) -> bool:
        open_order = isinstance(cell, str) and not self._notation.only_order
        return open_order and date in (*dates.readings(cell).values(), dates.year_first(cell))

    def _build_option(self, maturity: float, *contract: Any) -> Option:
        cells = dict(zip(CONTRACT_FIELDS, contract, strict=True))
        terms: dict[str, Any] = {"exercise": self._exercise}
        for field in ("exercise", "payoff", "barrier_type"):
            if not (fields.is_filler if field == "barrier_type" else fields.is_unstated)(cells[field]):
                terms[field] = fields.word(field, cells[field])
        # Filler is harmless where a column does not apply. Where it does, it may hide a lost value.
        is_absent = {"power": fields.is_unstated}
        if terms.get("payoff") == "digital":
            is_absent["cash"] = fields.is_empty
        if "barrier_type" in terms:
            is_absent["rebate"] = fields.is_unstated
        for field in ("power", "cash", "barrier", "barrier_upper", "rebate"):
            if not is_absent.get(field, fields.is_filler)(cells[field]):
                terms[field] = self._notation.numeral(field, cells[field])
        if "power" not in terms and plain(str(cells["payoff"])) == "power":
            raise fields.refusal("power", cells["power"], "the exponent of the power payoff")
        if "barrier_type" in terms and "barrier" not in terms:
            raise fields.refusal("barrier", cells["barrier"], "a positive number")
        if not fields.is_filler(cells["exercise_times"]):
            terms["exercise_times"] = fields.times("exercise_times", cells["exercise_times"], self._notation)
        return Option(type="put", strike=1.0, maturity=maturity, **terms)

    def _build_world(self, underlying: Any, *cells: Any) -> tuple[Model, Market]:
        record = self._markets.record(as_text(underlying)) if self._markets else {}
        values = {
            field: record[field] if field in record else fields.market_value(field, cell, self._notation)
            for field, cell in zip((*_SHARED_MARKET, *_SHARED_MODEL), cells, strict=True)
        }
        for field in ("rate", "dividend_yield"):
            if abs(level := max(curves.levels(values[field]), key=abs)) >= _SURPRISING_RATE:
                self.notes[field] = f"{field} {level:g} is read as {level:.0%} a year, not {level:g}%"
        model = values["model"](v0=1.0, **{field: values[field] for field in PARAMETERS})
        return model, Market(spot=1.0, **{field: values[field] for field in _SHARED_MARKET})


def _is_given(cell: Any) -> bool:
    return cell == cell and not fields.is_unstated(cell)

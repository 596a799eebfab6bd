"""Which header names which column."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from hocfast import checks
from hocfast.errors import InputError
from hocfast.models import PARAMETERS
from hocfast.tables.parsing.numerals import CURRENCIES

_NUMERIC = "0123456789-"
_NAMES_NOTED = 30
# Renaming `Maturity (days)` would make its days years.
_UNITS = {"maturity": " in years", "rate": " as a fraction", "dividend_yield": " as a fraction"}

OTHER = "?"
MODEL_FIELDS = ("model", "v0", *PARAMETERS)
MARKET_FIELDS = ("spot", "rate", "dividend_yield", "dividends")
CONTRACT_FIELDS = (
    "exercise",
    "exercise_times",
    "payoff",
    "power",
    "cash",
    "barrier_type",
    "barrier",
    "barrier_upper",
    "rebate",
)
POSITION_FIELDS = ("id", "type", "strike", "maturity", "expiry", "quantity", "multiplier", "underlying")
SYMBOL_FIELDS = ("symbol", "calls", "puts")
WORD_FIELDS = frozenset(
    ("id", "type", "exercise", "payoff", "barrier_type", "underlying", "model", "scenario", *SYMBOL_FIELDS)
)

# Names after the slash are vague. They count only if nothing before them is there.
_SYNONYMS = {
    "id": "/ trade_id position_id deal_id option_id contract_id instrument_id identifier",
    "type": "option_type opt_type put_call call_put put_or_call call_or_put cp pc cp_flag "
    "put_call_flag call_put_flag put_call_indicator option_right / right kind",
    "strike": "strike_price exercise_price strike_px / k",
    "maturity": "maturity_years time_to_maturity time_to_expiry time_to_expiration years_to_expiry "
    "years_to_maturity time_to_maturity_years time_to_expiry_years maturity_yrs maturity_in_years "
    "expiry_years t_years / ttm t",
    "expiry": "expiry_date expiration expiration_date exp_date maturity_date expire_date mat_date / expires exp",
    "exercise": "exercise_style exercise_type option_style ex_style amer_euro euro_amer american_european / style",
    "exercise_times": "exercise_dates exercise_schedule",
    "payoff": "payoff_type",
    "cash": "cash_amount",
    "barrier_type": "barrier_style knock_type ko_type / knock_out knock_in",
    "barrier": "barrier_level barrier_lower lower_barrier ko_level ki_level knock_out_level knock_in_level",
    "barrier_upper": "upper_barrier",
    "quantity": "qty / position contracts lots",
    "multiplier": "contract_multiplier mult / contract_size lot_size",
    "underlying": "underlying_symbol underlying_ticker underlier / root root_symbol",
    "symbol": "/ occ_symbol osi_symbol option_symbol contract_symbol occ osi symbol ticker contract",
    "spot": "spot_price / underlying_price underlying_last stock_price s0 s",
    "rate": "interest_rate risk_free_rate risk_free zero_rate zero_curve rate_curve / rates r",
    "dividend_yield": "div_yield div_yld dividend_yield_curve / q",
    "dividends": "cash_dividends dividend_schedule / dividend",
    "v0": "initial_variance",
    "kappa": "κ mean_reversion",
    "theta": "θ long_run_variance long_term_variance",
    "sigma": "σ vol_of_vol / volvol xi",
    "rho": "ρ / correlation",
}


class Layout(NamedTuple):
    """A kind of table: for each spelling of a header, its field and its rank (0 is exact)."""

    name: str
    spellings: Mapping[str, tuple[str, int]]
    keeps_others: bool = False  # as fields named OTHER and their header

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(field for field, _ in self.spellings.values()))

    def field_of(self, header: object) -> str | None:
        return self.spellings.get(plain(str(header)), (None, 0))[0]


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """A header or a word without its case, spacing, punctuation and currency."""
    text = re.sub(rf"(?i)[(\[]\s*({CURRENCIES})\s*[)\]]", "", text)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def layout(name: str, fields: Collection[str], synonyms: Mapping[str, str]) -> Layout:
    spellings: dict[str, tuple[str, int]] = {}
    for field in fields:
        exact, _, vague = synonyms.get(field, "").partition("/")
        spellings |= {plain(word): (field, 0) for word in (field, *exact.split())}
        spellings |= {plain(word): (field, rank) for rank, word in enumerate(vague.split(), 1)}
    return Layout(name, spellings)


_TERMS = (*POSITION_FIELDS, *SYMBOL_FIELDS, *CONTRACT_FIELDS, *MARKET_FIELDS)
BOOK = layout("book", (*_TERMS, *MODEL_FIELDS), _SYNONYMS)
BOOK_WITHOUT_MODEL = layout("book", _TERMS, _SYNONYMS)
MARKET = layout(
    "market",
    ("underlying", *MARKET_FIELDS, *MODEL_FIELDS),
    _SYNONYMS | {"underlying": _SYNONYMS["underlying"] + " symbol ticker name id"},
)


def match(headers: Sequence[str], kind: Layout, chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of each field's column. `chosen` is the user's word on a field; an empty one is no column."""
    positions, dropped = {}, set()
    for name, header in chosen.items():
        field = checks.choice("a key of columns (--column)", kind.field_of(name) or name, kind.fields)
        if header in ("", None):
            dropped.add(field)
        else:
            positions[field] = _chosen_position(headers, field, str(header))
    candidates: dict[str, list[tuple[int, int]]] = {}
    for position, header in enumerate(headers):
        field, rank = kind.spellings.get(plain(header), ("", 0))
        if plain(header) == "q" and "r" not in map(plain, headers):
            field = ""  # without r beside it, q may as well be the quantity
        if field and field not in {*positions, *dropped} and position not in positions.values():
            candidates.setdefault(field, []).append((rank, position))
        elif not field and kind.keeps_others and plain(header):
            positions[OTHER + header.strip()] = position
    for field, ranked in candidates.items():
        best = [position for rank, position in ranked if rank == min(ranked)[0]]
        if len(best) > 1:
            raise _repeated(headers, kind, field, best)
        positions[field] = best[0]
    return positions


def _chosen_position(headers: Sequence[str], field: str, header: str) -> int:
    if re.fullmatch(r"#[0-9]{1,6}", header) and 1 <= int(header[1:]) <= len(headers):
        return int(header[1:]) - 1
    found = [place for place, name in enumerate(headers) if name.strip() == header.strip()]
    found = found or [place for place, name in enumerate(headers) if plain(name) == plain(header)]
    if len(found) != 1:
        expected = f"a header that stands once in the book, or a position from #1 to #{len(headers)}"
        raise checks.refusal(f"the column chosen for {field}", header, expected)
    return found[0]


def _repeated(headers: Sequence[str], kind: Layout, field: str, positions: list[int]) -> InputError:
    listed = " and ".join(f"{headers[position].strip()!r} (#{position + 1})" for position in positions)
    last = f"#{positions[-1] + 1}"
    choose = f"choose one with --column '{field}={last}' (in Python, columns={{{field!r}: {last!r}}})"
    remedy = choose if kind.name == "book" else "remove all but one"
    return InputError(f"the column {field} is repeated, so it is ambiguous: {listed}; {remedy}")


def near_miss(header: str, kind: Layout) -> str | None:
    """The field that an unknown header looks like a misspelling of."""
    return None if plain(header) in kind.spellings else _closest(plain(header), tuple(kind.fields))


def ignored(names: Iterable[str], kind: Layout, present: Collection[str]) -> list[str]:
    """A note of the headers that were not read, since a column taken for absent gives no error."""
    meant = {name.strip(): near_miss(name, kind) for name in names if name.strip()}
    hinted = [
        f"{name!r} (if it is {field}{_UNITS.get(field, '')}, rename it)"
        for name, field in meant.items()
        if field and field not in present
    ]
    listed = hinted + [repr(name) for name, field in meant.items() if not field or field in present]
    more = f" and {len(listed) - _NAMES_NOTED} more" if len(listed) > _NAMES_NOTED else ""
    return [f"not read: {', '.join(listed[:_NAMES_NOTED])}{more}"] if listed else []


@functools.lru_cache(maxsize=256)
def _closest(word: str, fields: tuple[str, ...]) -> str | None:
    names = {plain(field): field for field in fields if len(field) > 3}
    close = difflib.get_close_matches(word, names, n=1, cutoff=0.8)
    return names[close[0]] if close else None


class Header(NamedTuple):
    row: int
    recognised: int


def find(rows: Sequence[Sequence[str]], kind: Layout, chosen: Mapping[str, str]) -> Header:
    """The row that names the most columns. The rows above it are titles."""
    named = {plain(str(header)): field for field, header in chosen.items() if header}
    best = Header(0, 0)
    for number, row in enumerate(rows):
        fields = {named.get(plain(cell)) or kind.field_of(cell) for cell in row if cell[:1] not in _NUMERIC}
        if len(fields - {None}) > best.recognised:
            best = Header(number, len(fields - {None}))
    return best


def missing(kind: Layout) -> InputError:
    return InputError(
        f"no header was found; expected a row that names columns such as {', '.join(kind.fields[:4])}"
    )

"""Any input gives a result or an `InputError`, and what is written is read back."""

import contextlib
import datetime

from hypothesis import given, settings
from hypothesis import strategies as st

import hocfast as hf
from hocfast.book import positions, quotes
from hocfast.risk import shock_tables
from hocfast.tables.files import FileContents
from hocfast.tables.parsing import dates, numerals, symbols
from hocfast.tables.reading import Reading
from tests.book.samples import EXAMPLES, TODAY
from tests.tables.test_exports import DERIBIT, EXPORTS, MARKET

PIECES = [
    *",;\t|\n\r\"' -+.:/%()$#\0é",
    *(
        "0",
        "1",
        "12",
        "2027",
        "1e999",
        "nan",
        "inf",
        "Jun",
        "C",
        "P",
        "T08:00",
        "3M",
        "ABC",
        "270618",
        "00055000",
    ),
    *(
        "Total",
        "Header",
        "Data",
        "Lot",
        "sell",
        "stock",
        "future",
        "symbol",
        "strike",
        "qty",
        "calls",
        "days",
    ),
]
texts = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12)
days = st.dates(datetime.date(2000, 1, 1), datetime.date(2069, 12, 31))


@st.composite
def damaged(draw, samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(texts) + text[start + draw(st.sampled_from([0, 1, 5, 40, 9999])) :]
    return text.encode(errors="replace") or b" "


def example(name):
    return (EXAMPLES / name).read_text()


BOOKS = [DERIBIT, example("book.csv"), example("hedged.csv"), *(text for text, *_ in EXPORTS.values())]


@given(damaged(BOOKS), st.sampled_from([MARKET, None]), st.booleans())
def test_every_row_of_a_damaged_book_is_accounted_for_once(data, market, strict):
    with contextlib.suppress(hf.InputError):
        quotes.load(FileContents("book.csv", data), None, Reading())
    with contextlib.suppress(hf.InputError):
        book = positions.load(
            FileContents("book.csv", data), market, TODAY, "european", Reading(strict=strict)
        )
        rows = [row for held in (*book.groups, *book.hedges) for row in held.rows]
        assert sorted([*rows, *book.faults, *book.expired.nonzero()[0]]) == list(range(len(book.sizes)))
        assert all(
            book.spots[row] > 0 and book.strikes[row] >= 0 and abs(book.sizes[row]) >= 0 for row in rows
        )


@settings(max_examples=50)
@given(damaged([example("shocks.csv")]), damaged([example("market.toml")]))
def test_damaged_shocks_and_markets(shocks, market):
    with contextlib.suppress(hf.InputError):
        found = shock_tables.read(FileContents("shocks.csv", shocks), None, TODAY, Reading())
        assert all(
            len(sizes) == len(found.names) and (sizes == sizes).all() for sizes in found.sizes.values()
        )
    with contextlib.suppress(hf.InputError):
        book = positions.load(
            EXAMPLES / "hedged.csv", FileContents("m.toml", market), TODAY, "european", Reading()
        )
        assert len(book.sizes) == 8


@settings(max_examples=500)
@given(texts)
def test_any_cell(text):
    assert all(number == number for number in numerals.readings(text).values())
    assert all(1970 <= date.year < 2200 for date in dates.readings(text).values())
    assert (dates.tenor_years(text) or 0) >= 0
    assert isinstance(dates.time_of_day(text), datetime.time | None)
    assert symbols.parse(text) is None or any(map(str.isdigit, text))


@given(
    days, st.sampled_from(["%Y-%m-%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a %b %d %Y", "%Y-%m-%d 16:00"])
)
def test_any_date_is_read_back(day, form):
    assert set(dates.readings(day.strftime(form)).values()) == {day}


@given(
    st.from_regex(r"[A-Z]{1,5}", fullmatch=True),
    days,
    st.sampled_from(["call", "put"]),
    st.integers(1, 79_999),
    st.sampled_from(
        [
            "{root:<6}{day:%y%m%d}{side}{thousandths:08}",
            ".{root}{day:%y%m%d}{side}{strike:g}",
            "{root} US {day:%m/%d/%y} {side}{strike:g} Equity",
            "{root} {day:%m/%d/%Y} {strike:.2f} {side}",
            "{root} {day:%d%b%y} {strike:g} {side}",
        ]
    ),
)
def test_any_symbol_is_read_back(root, day, kind, halves, form):
    text = form.format(root=root, day=day, side=kind[0].upper(), strike=halves / 2, thousandths=500 * halves)
    assert symbols.parse(text) == (root, day, kind, halves / 2, None)

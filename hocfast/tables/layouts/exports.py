"""What brokers', exchanges' and vendors' files mean where their headers do not say it, or mislead."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hocfast.tables.layouts.spellings import plain


class Export(NamedTuple):
    """A file is this export if it has all the `marks`. Lists of headers are separated by spaces."""

    name: str
    marks: str
    columns: Mapping[str, str] = {}  # for each field, the first of these headers that the file has
    unread: str = ""  # headers that only look like a field
    date_order: str | None = None
    in_thousandths: str = ""
    in_percent: str = ""
    left_out: Mapping[str, str] = {}  # rows with this cell under this header hold no position
    listed: bool = True


_IB = "Interactive Brokers"
_SCHWAB_STATISTICS = "dividend_yield div_yld dividend last_dividend last_div"

EXPORTS = (
    Export(_IB, "data_discriminator symbol"),
    Export(_IB, "asset_class underlying_symbol put_call", columns={"currency": "currency_primary"}),
    Export(_IB, "financial_instrument position", columns={"description": "financial_instrument"}),
    Export("Schwab", "symbol description security_type", unread=_SCHWAB_STATISTICS, date_order="mdy"),
    Export("Schwab", "symbol description asset_type", unread=_SCHWAB_STATISTICS, date_order="mdy"),
    Export("Fidelity", "symbol current_value last_price_change", unread="type", date_order="mdy"),
    Export("tastytrade", "symbol type exp_date dte strike_price call_put", date_order="mdy"),
    Export(
        "tastytrade",
        "action instrument_type call_or_put",
        unread="type sub_type root_symbol",
        date_order="mdy",
        left_out={"type": "Money Movement"},
    ),
    Export(
        "OptionMetrics",
        "exdate cp_flag strike_price",
        columns={"expiry": "exdate", "underlying": "ticker"},
        unread="symbol root",
        in_thousandths="strike_price",
    ),
    Export(
        "Deribit",
        "instrument_name mark_price",
        columns={
            "symbol": "instrument_name",
            "spot": "index_price estimated_delivery_price",
            "quantity": "size",
        },
        # Its prices are in the coin, and its underlying is the future of each expiry.
        unread="underlying currency interest_rate mark_price bid_price ask_price best_bid_price best_ask_price "
        "mid_price last last_price settlement_price bid ask",
        in_percent="mark_iv",
        listed=False,
    ),
    Export(
        "NSE",
        "expiry_dt strike_pr option_typ",
        columns={"underlying": "symbol"},
        unread="contracts",  # the day's volume
    ),
    Export(
        "NSE",
        "TckrSymb XpryDt StrkPric OptnTp",
        columns={
            "id": "FinInstrmNm",
            "underlying": "TckrSymb",
            "instrument": "FinInstrmTp",
            "expiry": "XpryDt",
            "strike": "StrkPric",
            "type": "OptnTp",
            "spot": "UndrlygPric",
            "multiplier": "NewBrdLotQty",
            "price": "SttlmPric ClsPric",
            "quote_date": "TradDt",
        },
    ),
    Export("Cboe", "calls puts last_sale", date_order="mdy"),
)
_UNKNOWN = Export("", "", listed=False)


def places(header: Sequence[str], names: str) -> list[int]:
    """Where the header has these names, in their order."""
    cells = [plain(cell) for cell in header]
    return [cells.index(plain(name)) for name in names.split() if plain(name) in cells]


def find(header: Sequence[str]) -> Export:
    cells = set(map(plain, header))
    fits = (export for export in EXPORTS if all(plain(mark) in cells for mark in export.marks.split()))
    return next(fits, _UNKNOWN)


def columns_of(header: Sequence[str]) -> dict[str, int]:
    """The position of each field that only the export's own spelling names."""
    found = {field: places(header, names) for field, names in find(header).columns.items()}
    return {field: positions[0] for field, positions in found.items() if positions}

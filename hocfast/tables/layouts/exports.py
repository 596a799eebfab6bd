"""What brokers', exchanges' and vendors' files mean where their headers do not say it, or mislead."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hocfast.tables.layouts.spellings import plain


class Export(NamedTuple):
    """A file is this export if it has all the `marks`, where `a|b` is either. Spaces separate headers."""

    name: str
    marks: str
    columns: Mapping[str, str] = {}  # for each field, the first of these headers that the file has
    unread: str = ""  # headers that only look like a field
    date_order: str | None = None
    in_thousandths: str = ""
    in_percent: str = ""
    left_out: Mapping[str, str] = {}  # rows with this cell under this header hold no position
    letters: Mapping[str, Mapping[str, str]] = {}  # for a field, what its cells stand for here alone
    refused: Mapping[tuple[str, str], str] = {}  # for a header and a cell, why such a row has no price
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
        "Robinhood",
        "instrument description trans_code",
        columns={"symbol": "instrument", "description": "description"},
        date_order="mdy",
    ),
    Export("Saxo", "instrument l_s amount", columns={"quantity": "amount"}),
    Export(
        "Degiro",
        "product|produkt|produit symbol_isin|symbool_isin|ticker_isin",
        columns={"symbol": "product produkt produit", "quantity": "quantity amount aantal anzahl quantité"},
    ),
    Export(
        "OptionMetrics",
        "exdate cp_flag strike_price",
        columns={"expiry": "exdate", "underlying": "ticker"},
        unread="symbol root",
        in_thousandths="strike_price",
        refused={
            ("ss_flag", "1"): "the option is adjusted: it delivers something other than the usual shares"
        },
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
    Export(
        "a German spreadsheet",
        "basispreis|ausübungspreis|basiswert fälligkeit|verfall|verfallstag|verfallsdatum|verfalltag|laufzeit",
        columns={
            "underlying": "basiswert",
            "type": "optionstyp optionsart typ art",
            "strike": "basispreis ausübungspreis",
            "expiry": "fälligkeit verfall verfallstag verfallsdatum verfalltag laufzeit",
            "exercise": "ausübungsart ausübung",
            "quantity": "anzahl stückzahl stück menge kontrakte",
            "side": "kauf_verkauf k_v richtung seite",
            "multiplier": "kontraktgröße multiplikator",
            "currency": "währung",
        },
        date_order="dmy",
        listed=False,
    ),
    Export(
        "a French spreadsheet",
        "prix_d_exercice|sous_jacent échéance|date_d_échéance|maturité",
        columns={
            "underlying": "sous_jacent",
            "strike": "prix_d_exercice",
            "expiry": "échéance date_d_échéance maturité",
            "exercise": "type_d_exercice style_d_exercice exercice",
            "quantity": "quantité qté nombre_de_contrats",
            "side": "sens achat_vente",
            "multiplier": "quotité multiplicateur taille_du_contrat",
            "currency": "devise",
        },
        letters={"side": {"A": "buy"}},  # elsewhere it may be the ask
        date_order="dmy",
        listed=False,
    ),
)
_UNKNOWN = Export("", "", listed=False)


def places(header: Sequence[str], names: str) -> list[int]:
    """Where the header has these names, in their order."""
    cells = [plain(cell) for cell in header] if names else []
    return [cells.index(plain(name)) for name in names.split() if plain(name) in cells]


def find(header: Sequence[str]) -> Export:
    cells = set(map(plain, header))
    return next(
        (export for export in EXPORTS if not any(map(cells.isdisjoint, _marks(export.marks)))), _UNKNOWN
    )


@functools.cache
def _marks(marks: str) -> list[set[str]]:
    return [set(map(plain, mark.split("|"))) for mark in marks.split()]


def columns_of(header: Sequence[str]) -> dict[str, int]:
    """The position of each field that only the export's own spelling names."""
    by_field = {field: places(header, names) for field, names in find(header).columns.items()}
    return {field: positions[0] for field, positions in by_field.items() if positions}

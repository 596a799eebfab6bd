"""The words that a cell may hold, by field."""

import re
from collections.abc import Iterable
from typing import Any

from hocfast import schedules
from hocfast.models import MODELS
from hocfast.products import option
from hocfast.tables.layouts.spellings import plain


def _words(choices: Iterable[str], **synonyms: str) -> dict[str, str]:
    pairs = [(choice, choice) for choice in choices]
    pairs += [
        (word, choice.replace("__", "-")) for choice, words in synonyms.items() for word in words.split()
    ]
    return {plain(word): choice for word, choice in pairs}


TYPELESS = (*option.TOUCHES, "autocallable")  # payoffs that are neither a call nor a put

_WORDS = {
    "type": _words(option.TYPES, call="c calls call_option ce", put="p puts put_option pe"),
    "instrument": _words(
        ("option", "stock", "future", "cash", "other"),
        option="options opt opts optidx optstk sto ido equity_option equity_options index_option index_options "
        "stock_option stock_options equity_and_index_options fop future_option futures_option options_on_futures "
        "stock_index_option",
        stock="stocks stk share shares equity equities eq common_stock etf etfs etfs_closed_end_funds adr aktie",
        future="futures fut futidx futstk stf idf index_future stock_future contract_futures",
        cash="cash_and_money_market money_market cash_and_equivalents",
        other="bond bonds bill treasury_bills fixed_income fixed_income_security fund mutual_fund mutual_funds "
        "forex fx cfd cfds swap warrant warrants war crypto cryptocurrency",
    ),
    "side": _words(
        ("buy", "sell"),
        buy="b l long bought bot purchase bto btc buy_to_open buy_to_close buy_open buy_close buy_to_cover cover "
        "open_buy close_buy you_bought buyer holder bought_to_open bought_to_close bought_to_cover kauf achat compra "
        "k gekauft acheté koop",
        sell="s sh ss short sold sld sale sto stc sell_to_open sell_to_close sell_open sell_close sell_short "
        "short_sell short_sale sold_short open_sell close_sell write written you_sold seller writer "
        "sold_to_open sold_to_close verkauf vente venta v verkauft vendu verkoop",
    ),
    "level": _words(
        ("summary", "order", "execution", "lot", "total"),
        execution="trade",
        lot="lots tax_lot closed_lot",
        total="subtotal symbol_summary asset_summary wash_sale",
    ),
    "exercise": _words(
        option.EXERCISES,
        european="e eu eur euro europäisch européen européenne",
        american="a am amer amerikanisch américain américaine",
        bermudan="b berm bermuda",
    ),
    "payoff": _words(
        (*option.PAYOFFS, "autocallable"),
        vanilla="plain plain_vanilla power",
        digital="binary cash_or_nothing",
        one__touch="ot double_one_touch",
        no__touch="nt dnt double_no_touch",
        autocallable="autocall autocallable_note",
    ),
    "monitoring_times": _words((schedules.CONTINUOUS, *schedules.PER_YEAR), continuous="american"),
    "knock_in_monitoring": _words(
        ("final", schedules.CONTINUOUS, *schedules.PER_YEAR),
        final="european maturity at_maturity expiry at_expiry",
        continuous="american",
    ),
    "flag": _words(("yes", "no"), yes="y true t", no="n false f"),
    "barrier_type": _words(
        option.BARRIER_TYPES,
        up__and__out="up_out uo",
        down__and__out="down_out do",
        up__and__in="up_in ui",
        down__and__in="down_in di",
        double__knock__out="double_out dko",
        double__knock__in="double_in dki",
    ),
    "model": _words(MODELS, garch_diffusion="garch", three_halves="3/2", lsv="local_stochastic slv"),
}
_SIGNS = {"1": "buy", "+1": "buy", "+": "buy", "-1": "sell"}
_CONTRACT_SIZES = {"regular": 100.0, "mini": 10.0}
_NO_SIDE = re.compile(
    r"xx|0|\?", re.IGNORECASE
)  # the type of a stock or a future at NSE and Interactive Brokers


def meaning(field: str, cell: Any) -> str | None:
    """The choice that a cell spells, if any."""
    if field == "side" and (sign := _SIGNS.get(str(cell).strip().removesuffix(".0"))):
        return sign
    return _WORDS[field].get(plain(cell)) if isinstance(cell, str) else None


def contract_size(cell: Any) -> float | None:
    """The shares in a contract whose size Yahoo gives as a word."""
    return _CONTRACT_SIZES.get(cell.strip().lower()) if isinstance(cell, str) else None


def choices(field: str) -> list[str]:
    return list(dict.fromkeys(_WORDS[field].values()))


def is_no_type(cell: Any) -> bool:
    return isinstance(cell, str) and _NO_SIDE.fullmatch(cell.strip()) is not None

"""The fields, and the headers that name them."""

import dataclasses
import functools
import re
import unicodedata

from hocfast.products.autocallable import Autocallable
from hocfast.tables.parsing import parameters
from hocfast.tables.parsing.numerals import CURRENCIES

MODEL_FIELDS = ("model", *parameters.ALL)
MARKET_FIELDS = ("spot", "rate", "dividend_yield", "dividends")
# The fields of `Option` that a book may state, and what each cell holds. A word's choices are in `words.py`.
CONTRACT_FIELDS = {
    "exercise": "word",
    "payoff": "word",
    "barrier_type": "word",
    "power": "number",
    "cash": "number",
    "barrier": "number",
    "barrier_upper": "number",
    "rebate": "number",
    "exercise_times": "times",
    "monitoring_times": "schedule",
}
NOTE_FIELDS = tuple(field.name for field in dataclasses.fields(Autocallable))
SCHEDULE_FIELDS = ("exercise_times", "monitoring_times", "observation_times", "knock_in_monitoring")
SERIES_FIELDS = ("id", "type", "strike", "maturity", "expiry", "days", "underlying", "instrument")
SYMBOL_FIELDS = ("symbol", "description", "calls", "puts")
SIZE_FIELDS = ("quantity", "long_quantity", "short_quantity", "side", "multiplier", "currency", "level")
QUOTE_FIELDS = ("bid", "ask", "price", "implied_vol", "weight", "quote_date")

_WORD_FIELDS = frozenset(
    (
        "id",
        "type",
        "underlying",
        "model",
        "base_model",
        "scenario",
        "instrument",
        "side",
        "currency",
        "level",
        "root",
        *SYMBOL_FIELDS,
    )
) | {field for field, holds in CONTRACT_FIELDS.items() if holds == "word"}

# Names after the slash are vague. They count only if nothing before them is there.
SYNONYMS = {
    "id": "/ trade_id position_id deal_id option_id contract_id instrument_id identifier",
    "type": "option_type opt_type put_call call_put put_or_call call_or_put cp pc cp_flag "
    "put_call_flag call_put_flag put_call_indicator option_right / right kind option_typ opt_put_call",
    "strike": "strike_price exercise_price strike_px / k strike_pr opt_strike_px",
    "maturity": "maturity_years time_to_maturity time_to_expiry time_to_expiration years_to_expiry "
    "years_to_maturity time_to_maturity_years time_to_expiry_years maturity_yrs maturity_in_years "
    "expiry_years t_years / ttm t tenor",
    "expiry": "expiry_date expiration expiration_date exp_date maturity_date expire_date mat_date / expires exp "
    "expiry_datetime expiration_datetime expiry_dt expir_date last_trade_date_or_contract_month opt_expire_dt",
    "days": "/ dte days_to_expiry days_to_expiration days_to_maturity days_to_exp days_left days_remaining",
    "exercise": "exercise_style exercise_type option_style ex_style amer_euro euro_amer american_european / style "
    "opt_exer_typ",
    "exercise_times": "exercise_dates exercise_schedule",
    "payoff": "payoff_type",
    "cash": "cash_amount",
    "barrier_type": "barrier_style knock_type ko_type / knock_out knock_in",
    "barrier": "barrier_level barrier_lower lower_barrier ko_level knock_out_level / touch_level",
    "barrier_upper": "upper_barrier",
    "monitoring_times": "monitoring_dates monitoring_schedule barrier_dates / monitoring barrier_monitoring "
    "monitoring_frequency",
    "notional": "/ nominal denomination principal face_value",
    "initial_level": "initial_fixing / initial_spot initial_price reference_level",
    "observation_times": "observation_dates observation_schedule / obs_dates autocall_dates",
    "autocall_level": "autocall_levels autocall_barrier autocall_trigger",
    "coupon_level": "coupon_levels coupon_barrier coupon_trigger",
    "coupon": "coupons coupon_amount",
    "knock_in_level": "ki_level / knock_in_barrier ki_barrier protection_barrier",
    "memory": "coupon_memory memory_coupon memory_coupons",
    "knock_in_monitoring": "ki_monitoring knock_in_dates knock_in_times",
    "quantity": "qty / position contracts lots net_quantity net_qty net_position net_pos signed_quantity signed_qty "
    "position_quantity position_qty position_size pos_qty pos open_quantity open_qty current_quantity current_qty "
    "quantity_held qty_held number_of_contracts no_of_contracts num_contracts n_contracts contract_quantity "
    "contract_qty number_of_lots no_of_lots filled_quantity filled_qty trade_quantity trade_qty units shares "
    "number_of_shares holding holdings size",
    "long_quantity": "/ long_qty qty_long quantity_long long_position buy_qty buy_quantity long",
    "short_quantity": "/ short_qty qty_short quantity_short short_position sell_qty sell_quantity short",
    "side": "/ buy_sell long_short b_s l_s buy_or_sell long_or_short buy_sell_indicator buy_sell_flag bought_sold "
    "trade_side position_side order_side quantity_direction position_direction trade_direction direction action "
    "trade_action order_action trans_code transaction_type",
    "multiplier": "contract_multiplier mult / contract_size lot_size price_multiplier option_multiplier point_value "
    "shares_per_contract units_per_contract contract_unit contract_units market_lot board_lot multiplicator "
    "trading_unit unit_of_trading cont_size opt_cont_size trade_value_multiplier",
    "currency": "/ ccy currency_primary currency_code curr",
    "instrument": "/ instrument_type security_type sec_type asset_class asset_category asset_type product_type",
    "level": "/ level_of_detail data_discriminator",
    "underlying": "underlying_symbol underlying_ticker underlier / root root_symbol underlying_asset "
    "chain_symbol opt_undl_ticker",
    "symbol": "/ occ_symbol osi_symbol option_symbol contract_symbol option_code occ osi symbol ticker contract",
    "spot": "spot_price / underlying_price underlying_last stock_price s0 s underlying_last_price",
    "rate": "interest_rate risk_free_rate risk_free zero_rate zero_curve rate_curve / rates r",
    "dividend_yield": "div_yield div_yld dividend_yield_curve / q",
    "dividends": "cash_dividends dividend_schedule / dividend",
    "v0": "initial_variance",
    "kappa": "κ mean_reversion",
    "theta": "θ long_run_variance long_term_variance",
    "sigma": "σ vol_of_vol / volvol xi",
    "rho": "ρ / correlation",
    "jump_intensity": "jump_lambda jump_frequency",
    "jump_vol": "jump_volatility jump_std",
    "bid": "/ bid_price best_bid best_bid_price bid_px p_bid bid_eod",
    "ask": "/ ask_price best_ask best_ask_price best_offer offer offer_price ask_px p_ask ask_eod",
    "price": "/ option_price market_price mid mid_price midpoint mark mark_price premium settle settle_price "
    "settlement_price settle_pr last last_price last_sale ltp close",
    "implied_vol": "implied_volatility / iv impl_vol impl_volatility imp_vol mid_iv mark_iv",
    "weight": "/ weights",
    "quote_date": "/ quote_datetime quote_time as_of as_of_date data_date valuation_date timestamp date",
}

# A field that only one side of a side-by-side chain holds is named with one of these before it.
SIDE_PREFIXES = ("call:", "put:")


def is_worded(field: str) -> bool:
    """Whether a field's cells are words or names, even where they look like numbers."""
    return field.rpartition(":")[2] in _WORD_FIELDS


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """A header or a word without its case, spacing, punctuation and currency."""
    text = re.sub(rf"(?i)[(\[]\s*({CURRENCIES})\s*[)\]]", "", text)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))

"""The names of underlyings, and the roots of the options on them."""

import re
import unicodedata

from hocfast.errors import InputError

# Weekly, quarterly and afternoon series on the same index. No rule finds these: SNOW is not a weekly on SNO.
_INDEX_OF = {
    root: index
    for index, roots in {
        "SPX": "SPXW SPXPM SPXQ GSPC",
        "NDX": "NDXP",
        "RUT": "RUTW RUTQ",
        "VIX": "VIXW",
        "DJX": "DJXW",
        "XSP": "XSPW",
    }.items()
    for root in roots.split()
}
_ADJUSTED = re.compile(r"[A-Z]{1,5}[1-9]")
_DECORATION = re.compile(r"^(?:[$^._]|I:|US\.)|(?: [A-Z]{2})? (?:EQUITY|INDEX)$| US$|\.X$|:X[A-Z]{3}$")
_TICKER = re.compile(r"[A-Z]{1,5}(?:\.[A-Z]{1,2})?")


class Root(str):
    """A name that was taken from an option's symbol."""

    __slots__ = ()


def key_of(underlying: str | None) -> str:
    """A name without its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", underlying or "").casefold().split())


def ticker_of(name: str) -> str:
    """A name without what vendors add to it: `^SPX` and `SPX Index` are SPX, and `BRK/B` is BRK.B."""
    return re.sub(r"[/ -]", ".", _DECORATION.sub("", key_of(name).upper()))


def underlying_of(root: str) -> str:
    return _INDEX_OF.get(root.upper(), root)


def identity_of(name: str) -> str:
    """The same for every spelling of one underlying, and for its weekly roots."""
    return underlying_of(ticker_of(name))


def is_ticker(name: str) -> bool:
    """A name such as `Apple` is none."""
    return _TICKER.fullmatch(ticker_of(name)) is not None and not (name.istitle() and len(name) > 1)


def is_adjusted(name: str | None) -> bool:
    """After a merger or a split, a digit marks the series that deliver something other than 100 shares."""
    return isinstance(name, Root) and _ADJUSTED.fullmatch(name) is not None


def refuse_adjusted(name: str | None) -> None:
    if is_adjusted(name):
        raise InputError(
            f"the symbol's root {name} is adjusted: after a corporate action it delivers something other than the "
            f"usual shares; give the underlying {name} a market record, with the spot of what it delivers"
        )


def contradicts(root: str, underlying: str) -> bool:
    """Whether the two are different tickers. A name that is no ticker, such as `Apple Inc`, contradicts nothing."""
    in_root, stated = (identity_of(name).replace(".", "") for name in (root, underlying))
    is_series = in_root in (stated, stated + "W", "O" + stated)  # Eurex puts an O before the index
    return not is_series and is_ticker(underlying)

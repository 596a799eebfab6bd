"""Any table in or out: books, markets, shocks and quotes alike."""

from hocfast.tables import forks as forks  # first, to see whether Polars was loaded before hocfast loads it

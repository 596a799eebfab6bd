"""Books: files and tables in, groups that share a solve, results out."""

from hocfast.tables import forks as forks  # first, to see whether Polars was loaded before hocfast loads it

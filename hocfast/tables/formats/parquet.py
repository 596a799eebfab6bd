"""The columns of a Parquet file."""

import io

import numpy as np
import polars as pl

from hocfast.tables import assembly

_MANY_ROWS = 200_000
_FEW_COLUMNS = 64  # each read parses the footer again


def read(data: bytes) -> dict[str, pl.Series]:
    """A long file goes column by column, each in the last one's memory: fresh pages cost more than decoding."""
    scan = pl.scan_parquet(io.BytesIO(data))
    assembly.check_length(length := scan.select(pl.len()).collect().item())
    if length < _MANY_ROWS or (width := len(scan.collect_schema())) > _FEW_COLUMNS:
        return pl.read_parquet(data).to_dict()
    columns = (scan.select(pl.nth(place)).collect().to_series() for place in range(width))
    return {column.name: column for column in map(_whole, columns)}


def _whole(column: pl.Series) -> pl.Series:
    """Numbers in one array of NumPy's, which asks the system for large pages."""
    if column.dtype not in (pl.Float64, pl.Int64) or column.null_count():
        return column
    return pl.Series(column.name, np.concatenate([chunk.to_numpy() for chunk in column.get_chunks()]))

"""Writing results: whole or not at all, and with the user's text never a formula."""

import contextlib
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl

from hocfast import checks
from hocfast.errors import HocfastError, InputError

FORMATS = (".csv", ".parquet", ".xlsx")

_FORMULA = r"^(\s*[-=+@－＝＋＠]|[\t\r\n])"
_PLAIN_NUMBER = r"^[-+][0-9]+(\.[0-9]+)?$"
_SHEET_ROWS = 2**20 - 1
_CSV_BLOCK_ROWS = 100_000


def check(path: str | os.PathLike[str], formats: tuple[str, ...] | None = FORMATS) -> None:
    """Refuse, before any work is done, a file that could not be written."""
    target = Path(os.path.realpath(path))
    if _is_device(path):
        return
    if target.is_dir():
        raise checks.refusal("the output", os.fspath(path), "a file, not a folder")
    if formats and Path(path).suffix.lower() not in formats:
        raise checks.refusal("the output", os.fspath(path), "a name that ends in " + ", ".join(formats))
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise checks.refusal(
            "the output", os.fspath(path), "a file in a folder that exists and can be written"
        )


def check_rows(path: str | os.PathLike[str], rows: int) -> None:
    if Path(path).suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"a sheet holds {_SHEET_ROWS:,} rows, not {rows:,}; write .csv or .parquet")


def write(frame: pl.DataFrame, path: str | os.PathLike[str]) -> None:
    writer = {".parquet": _write_parquet, ".xlsx": _write_xlsx}.get(Path(path).suffix.lower(), write_csv)
    check_rows(path, frame.height)
    with atomically(path) as file:
        writer(frame, file)


@contextlib.contextmanager
def atomically(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")
    try:
        if _is_device(path):
            with Path(path).open("wb") as file:
                yield file
            return
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise HocfastError(f"{os.fspath(path)} was not written: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _is_device(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device is written to, never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()


def write_csv(frame: pl.DataFrame, file: BinaryIO) -> None:
    """A leading apostrophe keeps a spreadsheet from running a cell as a formula."""
    frame = pl.DataFrame([_flat(column) for column in frame.get_columns()])
    guarded = frame.with_columns(
        _guarded(pl.col(name)) for name, dtype in frame.schema.items() if dtype == pl.String
    )
    names = pl.DataFrame({"name": frame.columns}).select(_guarded(pl.col("name")))["name"]
    guarded = guarded.rename(dict(zip(frame.columns, names, strict=True)))
    # Python does the writing, so that a full disk or a closed pipe is the OSError it should be.
    for start in range(0, max(1, frame.height), _CSV_BLOCK_ROWS):
        file.write(guarded.slice(start, _CSV_BLOCK_ROWS).write_csv(include_header=start == 0).encode())


def _guarded(text: pl.Expr) -> pl.Expr:
    is_formula = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)
    return pl.when(is_formula).then(text.str.replace("^", "'")).otherwise(text)


def _flat(column: pl.Series) -> pl.Series:
    """A kept column of a type that CSV lacks, as text."""
    if column.dtype.is_numeric() or column.dtype in (pl.String, pl.Boolean, pl.Date, pl.Datetime):
        return column
    return pl.Series(
        column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String
    )


def _write_parquet(frame: pl.DataFrame, file: BinaryIO) -> None:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    file.write(buffer.getbuffer())


def _write_xlsx(frame: pl.DataFrame, file: BinaryIO) -> None:
    from hocfast.tables import sheets

    with sheets.workbook(file) as book:
        book.table(book.sheet("results"), frame)

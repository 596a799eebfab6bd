"""The bytes of a file, a pipe or standard input, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from hocfast import limits
from hocfast.errors import InputError

_STANDARD_INPUT = "-"
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx", ".toml", ".json")
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class FileContents:
    """A file that was read once, so that its checksum is that of the bytes that were priced."""

    path: str
    data: bytes

    def __fspath__(self) -> str:
        return self.path


def read_whole(path: str | os.PathLike[str]) -> FileContents:
    if isinstance(path, FileContents):
        return path
    try:
        if os.fspath(path) == _STANDARD_INPUT:
            return FileContents(_STANDARD_INPUT, _within_limit(sys.stdin.buffer, 0))
        with Path(path).open("rb") as file:
            return FileContents(os.fspath(path), _within_limit(file, os.fstat(file.fileno()).st_size))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read ({getattr(error, 'strerror', None) or error})") from None


def contents(path: str | os.PathLike[str]) -> bytes:
    data = read_whole(path).data
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError("the file is compressed with Zstandard; unpack it first")
    try:
        if (packed := _packed(data)) is None:
            return data
        with packed:
            return _within_limit(packed, 0)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the file is compressed, but damaged ({error})") from None


def suffix(path: str | os.PathLike[str]) -> str:
    """The ending that tells the format: that of `market.toml.gz` is `.toml`."""
    name = Path(path)
    return (name.with_suffix("") if name.suffix.lower() in _PACKED_SUFFIXES else name).suffix.lower()


def _packed(data: bytes) -> IO[bytes] | None:
    for signature, opener in _OPENERS.items():
        if data.startswith(signature):
            return opener(io.BytesIO(data))  # type: ignore[no-any-return]
    if not data.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    tables = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)]
    if not tables or "[Content_Types].xml" in names or "mimetype" in names:  # a workbook is a zip file too
        return None
    if len(tables) > 1:
        raise InputError(f"the archive holds {len(tables)} tables; unpack it, and name one")
    return archive.open(tables[0])


def _within_limit(file: IO[bytes], expected: int) -> bytes:
    size, chunks = 0, list[bytes]()
    while max(size, expected) <= limits.MAX_FILE_BYTES and (chunk := file.read(max(2**20, expected - size))):
        chunks.append(chunk)
        size += len(chunk)
    if max(size, expected) > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is too large; the limit is {limits.MAX_FILE_BYTES:,} bytes")
    if not size:
        raise InputError("the file is empty")
    return b"".join(chunks)

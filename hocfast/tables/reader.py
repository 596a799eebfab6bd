"""One way in for every file and table."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any

from hocfast.errors import InputError
from hocfast.tables.columns import Table
from hocfast.tables.formats import detection, frames
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.reading import Reading


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def read(source: Any, kind: Layout, reading: Reading) -> Table:
    if is_path(source):
        return noted(detection.table_of(detection.read_bytes(source), kind, reading), kind)
    return noted(frames.table_of(source, kind, reading), kind)


def noted(table: Table, kind: Layout) -> Table:
    note(kind, table.notes)
    return table


def note(kind: Layout, notes: Iterable[str]) -> None:
    """Log what was assumed in reading a table. The command shows it; the library prints nothing."""
    for text in notes:
        logging.getLogger("hocfast").info("%s: %s", kind.name, text)


@contextlib.contextmanager
def named(source: Any, role: str) -> Iterator[None]:
    """Say which of the user's files an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{role} {os.fspath(source)}: {error}" if is_path(source) else f"{role}: {error}"
        ) from None

"""Text in any encoding, as UTF-8."""

import codecs
import re

from hocfast.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # how surrogateescape keeps a byte that is not UTF-8
_NULL_PADDING = re.compile(rb'(?<=[A-Za-z\x80-\xff])\x00+(?=[,;\t|\r\n"])')  # after a digit, it may be damage


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The file as UTF-8 with no byte-order mark. What the bytes show comes before `encoding`."""
    shown = _encoding_shown(data)
    name = shown or encoding
    try:
        if name != "utf-8" or not shown:
            data = (data.decode(name) if name else _western(data, notes)).encode()
    except UnicodeError:
        raise InputError(
            f"the file is not text in {name or 'UTF-8 or Windows-1252'}; "
            "name its encoding with --encoding (in Python, encoding=), such as cp1251 or gbk"
        ) from None
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        data = _NULL_PADDING.sub(b"", data)
        if data.count(0) > len(data) / 100:
            raise InputError("the file holds binary data; expected CSV, Parquet or xlsx")
        data = data.replace(b"\x00", "\ufffd".encode())  # spoils only its own cell
    return data.replace(codecs.BOM_UTF8, b"") if codecs.BOM_UTF8[:1] in data else data  # also in joined files


def _western(data: bytes, notes: list[str]) -> str:
    """Windows-1252, or UTF-8 with some bytes of it. Whole words of high bytes are some other code page."""
    mixed = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    if len(data) - len(mixed) > strays:
        notes.append("the file is UTF-8 but for some bytes, which were read as Windows-1252")
        return _STRAY.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"), mixed)
    if re.search(rb"[\x81-\x90\xa1-\xff]{4}|(?:[\x81-\x83].){3}", data):
        raise UnicodeError
    notes.append("the file is not UTF-8 and was read as Windows-1252; --encoding names another code page")
    return data.decode("cp1252")


def _encoding_shown(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 4:
            return name
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"

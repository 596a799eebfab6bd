"""The options that settle what a file leaves open."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from hocfast import checks
from hocfast.errors import InputError


class OptionNeededError(InputError):
    """A cell that can be read only once the user sets the option that the message names."""


@dataclass(frozen=True)
class Reading:
    """How to read a file. Where `binding` is false, what the file itself shows comes first."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    binding: bool = True
    keep: Sequence[str] = ()  # columns to copy, by header or by field
    strict: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy", "ymd"))):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.choice(name, getattr(self, name), choices))
        if not isinstance(self.columns, Mapping):
            raise checks.refusal("columns", self.columns, "a mapping from a column to its header in the book")
        object.__setattr__(self, "keep", column_names("keep", self.keep))
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise checks.refusal("encoding", self.encoding, "a text encoding, such as cp1251") from None

    def beside_the_book(self) -> "Reading":
        """For a market or shocks file, which another program may have written."""
        return replace(self, sheet=None, columns={}, binding=False, keep=())


def column_names(argument: str, names: object) -> tuple[str, ...]:
    """One name or several, each once."""
    listed = (names,) if isinstance(names, str) else checks.sequence(argument, names, "names of columns")
    if not all(isinstance(name, str) and name.strip() for name in listed):
        raise checks.refusal(argument, names, "names of columns")
    return tuple(dict.fromkeys(listed))

"""The options that settle what a file leaves open."""

import codecs
from collections.abc import Mapping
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

    def __post_init__(self) -> None:
        for name, choices in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy", "ymd"))):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.choice(name, getattr(self, name), choices))
        if not isinstance(self.columns, Mapping):
            raise checks.refusal("columns", self.columns, "a mapping from a column to its header in the book")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise checks.refusal("encoding", self.encoding, "a text encoding, such as cp1251") from None

    def beside_the_book(self) -> "Reading":
        """For a market or shocks file, which another program may have written."""
        return replace(self, sheet=None, columns={}, binding=False)

"""The errors and the warnings that hocfast raises."""


class HocfastError(Exception):
    """Base of every error that hocfast raises."""


class InputError(HocfastError, ValueError):
    """Bad input. The message names the field, the value and what is expected."""


class UnsupportedError(InputError):
    """Valid terms in a combination that hocfast does not price."""


class SolverError(HocfastError):
    """A linear solver is unavailable, or a solve was unstable and has no price to give."""


class ToleranceWarning(UserWarning):
    """The work limit was reached before the error estimate met the tolerance."""


class BookWarning(UserWarning):
    """A file was read as stated but probably does not mean it, or something that changes a value was assumed."""

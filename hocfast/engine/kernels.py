"""Where the compiled kernels come from."""

from collections.abc import Callable

from hocfast.errors import HocfastError
from hocfast_kernels import api

describe_kernels = api.describe_kernels


def build_in(call_every_kernel: Callable[[], None]) -> None:
    """Compile them for any x86-64-v3 processor, into this installation."""
    try:
        api.build_in(call_every_kernel)
    except api.BuildError as error:
        raise HocfastError(str(error)) from error

"""The file of built-in kernels, which proves itself whole and true to the sources before any of it is unpickled.

It is a hash of the rest, a hash of the package's sources, and a pickle of the fields of `Bundle`.
"""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

PATH = Path(__file__).with_name("built_in.kernels")
_HASH_BYTES = hashlib.sha256().digest_size


class Bundle(NamedTuple):
    toolchain: dict[str, str]
    settings: dict[str, object]
    kernels: dict[str, bytes]  # by `entry_name`, each a compressed pickle


def entry_name(function: Callable[..., Any], signature: Any) -> str:
    arguments = getattr(signature, "args", signature)
    return f"{function.__module__}.{function.__qualname__}{tuple(map(str, arguments))}"


def encode(bundle: Bundle) -> bytes:
    contents = _hash_of_sources() + pickle.dumps(tuple(bundle))
    return hashlib.sha256(contents).digest() + contents


def read() -> Bundle | str:
    """The installed bundle, or why there is none to use."""
    try:
        stored = memoryview(PATH.read_bytes())
    except (FileNotFoundError, NotADirectoryError):  # the second in an archive
        return "none are built in"
    except OSError as error:
        if error.errno is None:  # such as the TimeoutError of a signal handler
            raise
        return f"the built-in ones cannot be read ({error})"
    seal, contents = stored[:_HASH_BYTES], stored[_HASH_BYTES:]
    if seal != hashlib.sha256(contents).digest():
        return f"the built-in ones are damaged ({PATH})"
    if contents[:_HASH_BYTES] != _hash_of_sources():
        return "the built-in ones are for another source"
    return Bundle(*pickle.loads(contents[_HASH_BYTES:]))


def _hash_of_sources() -> bytes:
    """Of the whole package, so that its kernels are all used or none is."""
    hashes = {
        path.relative_to(PATH.parent).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in PATH.parent.rglob("*.py")
        if path.stem.isidentifier()  # not an editor's lock file
    }
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).digest()

"""The disk cache of compiled kernels: one file for each signature, which proves itself before it is loaded.

Numba's own files have no checksum, and its index can point at the code of an older source.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import FunctionCache

from hocfast_kernels.conditions import code_settings

_IMPORT = re.compile(r"^from (hocfast_kernels[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size
_settings_seen: set[str] = set()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """In the directory that Numba chooses. With none to write to, making one is a RuntimeError."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba checks only the time of the kernel's own file. So an upgrade that changed a callee would run old code,
        # and a copy of an installation would compile again. In an archive there is nothing better.
        source = Path(function.__code__.co_filename)
        sources = _checksums(source) if source.is_file() else self._impl.locator.get_source_stamp()
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, repr(sources))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _despite_disk_faults():
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> str:
        arguments = getattr(signature, "args", signature)
        versions = numba.__version__, llvmlite.__version__
        return f"{tuple(map(str, arguments))} {codegen.magic_tuple()} {versions} {_settings()}"


class _Files:
    """A file's name comes from its key. It begins with a hash of the sources, the key and the rest of the file."""

    def __init__(self, folder: Path, stem: str, sources: str) -> None:
        self._folder, self._stem, self._sources = folder, stem, sources

    def load(self, key: str) -> Any:
        stored = b""
        with _despite_disk_faults():
            stored = self._path(key).read_bytes()
        seal, code = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def save(self, key: str, compiled: Any) -> None:
        if len(_settings_seen) > 1:  # the kernel may hold helpers that were compiled under the earlier ones
            return
        code, draft = serialize.dumps(compiled), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._seal(key, code) + code)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._stem}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def _seal(self, key: str, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._sources} {key}".encode() + code).digest()


@contextlib.contextmanager
def _despite_disk_faults() -> Iterator[None]:
    """A missing file or a full disk costs only time."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # such as the TimeoutError of a signal handler
            raise


def _settings() -> str:
    """Numba's own key leaves them out."""
    settings = str(code_settings())
    _settings_seen.add(settings)
    return settings


@functools.cache
def _checksums(source: Path) -> tuple[str, ...]:
    """Of a source file, and of all that it imports from this package, directly or not."""
    checksums, waiting = dict[Path, str](), [source]
    while waiting:
        if (path := waiting.pop()) not in checksums:
            checksums[path], imported = _read(path)
            waiting += imported
    return tuple(sorted(checksums.values()))


@functools.cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """The checksum, and the files that the imported names would be in. Nothing for a file that does not exist."""
    if not path.is_file():
        return "", []
    text, modules = path.read_text(encoding="utf-8"), []
    for origin, names in _IMPORT.findall(text):
        modules += [origin, *(f"{origin}.{name}" for name in re.findall(r"\b[a-z]\w+", names))]
    paths = [Path(__file__).parent.joinpath(*module.split(".")[1:]).with_suffix(".py") for module in modules]
    return hashlib.sha256(text.encode()).hexdigest(), paths

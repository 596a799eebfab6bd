"""The independent solvers' prices, kept on disk so that a second run costs only the engine's time."""

import hashlib
import json
import os
from pathlib import Path

TESTS = Path(__file__).parents[2]
SOLVERS = (
    "contracts/term_sheets.py",
    *(f"engine/sweeps/{name}.py" for name in ("adi*", "dynamics", "elements*", "independent")),
)


class TruthCache:
    """One file for each truth, which appears whole or not at all, so that processes can share the folder."""

    def __init__(self, folder):
        sources = sorted(path for pattern in SOLVERS for path in TESTS.glob(pattern))
        self._folder, self._version = (
            folder,
            hashlib.sha1(b"".join(map(Path.read_bytes, sources))).hexdigest(),
        )

    def of(self, solve, *arguments):
        """`solve(*arguments)`, a price and its uncertainty. A change to any solver drops what is known."""
        key = repr((self._version, solve.__module__, solve.__name__, arguments))
        path = self._folder / hashlib.sha1(key.encode()).hexdigest()
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(solve(*arguments)), encoding="utf-8")
            draft.replace(path)
        return tuple(json.loads(path.read_text(encoding="utf-8")))

"""JSON with one entry a line, so that a changed figure is a changed line."""

import json
from pathlib import Path
from typing import Any


def rounded(value: Any) -> Any:
    """A float to four digits; anything else as it is."""
    return float(f"{value:.4g}") if isinstance(value, float) else value


def write_entries(path: Path, entries: dict[str, Any], spread: str = "") -> None:
    """Never leaves half a file. The entry named `spread` is itself written one entry a line."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    draft.write_text(_lines(entries, spread) + "\n")
    draft.replace(path)


def _lines(entries: dict[str, Any], spread: str = "") -> str:
    lines = (
        f"{json.dumps(name)}: {_lines(value) if name == spread else json.dumps(value)}"
        for name, value in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"

"""A saved run: what pytest-benchmark measured, in a small format with a version."""

import importlib.metadata
import json
import platform
from pathlib import Path
from typing import Any, NamedTuple

from bench.storage import rounded, write_entries

FORMAT = 1
_PACKAGES = ("numba", "numpy", "scipy", "mkl", "QuantLib")

# `seconds` is the best time of one operation. `clock` is "cpu" or "wall". `yardstick` is the time of a fixed task
# beside it, and `other_load` the number of cores that other programs kept busy. The rest depends on the benchmark.
Result = dict[str, Any]


class RunError(Exception):
    """A run that cannot be used as asked."""


class Run(NamedTuple):
    date: str
    commit: str
    machine: dict[str, Any]
    selection: str  # of benchmarks, as for `pytest -k`; empty for all
    failed: list[str]  # those that raised an error or missed a check
    other_load: float  # averaged over the run
    results: dict[str, Result]

    def named(self, prefix: str) -> dict[str, Result]:
        return {name: result for name, result in self.results.items() if name.startswith(prefix)}


def from_pytest(report: dict[str, Any], selection: str, failed: list[str], other_load: float) -> Run:
    """The run in the output of `pytest --benchmark-json`."""
    results = {}
    for benchmark in report["benchmarks"]:
        stats, extra = benchmark["stats"], dict(benchmark["extra_info"])
        result = {
            "seconds": stats["min"] / extra.pop("operations", 1),
            "rounds": stats["rounds"],
            "clock": "wall",
        }
        results[benchmark["name"].removeprefix("test_")] = {
            k: rounded(v) for k, v in (result | extra).items()
        }
    cpu, commit = report["machine_info"]["cpu"], report["commit_info"]
    machine = {
        "processor": cpu.get("brand_raw", platform.processor()),
        "family": cpu.get("family"),
        "model": cpu.get("model"),
        "cores": cpu.get("count"),
        "system": f"{platform.system()} {platform.machine()}",
        "software": {"Python": platform.python_version(), **_versions()},
    }
    revision = commit.get("id", "unknown")[:10] + ("+" if commit.get("dirty") else "")
    return Run(report["datetime"][:19], revision, machine, selection, failed, round(other_load, 2), results)


def save(run: Run, path: Path) -> None:
    write_entries(path, {"format": FORMAT, **run._asdict()}, spread="results")


def load(path: Path) -> Run:
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise RunError(f"cannot read {path}: {error}") from None
    if not isinstance(stored, dict) or "format" not in stored:
        raise RunError(f"{path} is not a run saved by `python -m bench run`")
    if stored["format"] != FORMAT:
        raise RunError(f"{path} has format {stored['format']!r}, and this version reads format {FORMAT}")
    if missing := [field for field in Run._fields if field not in stored]:
        raise RunError(f"{path} lacks {', '.join(missing)}")
    return Run(*(stored[field] for field in Run._fields))


def _versions() -> dict[str, str]:
    installed = {package.name.lower(): package.version for package in importlib.metadata.distributions()}
    return {name: installed[name.lower()] for name in _PACKAGES if name.lower() in installed}

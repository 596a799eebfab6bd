"""The released tree, unpacked from git, and processes that time work on a tree."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from bench.cases import ROOT

COMMIT = "1064101"


def unpacked() -> Path:
    """It stays in `.benchmarks/`, so that its kernels are compiled only once."""
    folder = ROOT / ".benchmarks" / f"release-{COMMIT}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def environment(tree: Path, **variables: str) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tree, tree / "kernels"))), **variables}


class Timer:
    """A process that runs `workloads.py` on one tree."""

    def __init__(self, tree: Path) -> None:
        command = [sys.executable, "-P", str(ROOT / "bench" / "workloads.py")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, cwd=tree, env=environment(tree), text=True, **pipes)

    def seconds(self, work: str) -> list[float]:
        print(work, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()

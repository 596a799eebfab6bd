"""Running the benchmarks under pytest, in a process whose libraries are held to one thread."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from bench import runs
from bench.cases import ROOT
from bench.load import OtherLoad

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


def measure(selection: str) -> runs.Run:
    with tempfile.TemporaryDirectory() as folder:
        timings, outcomes, load = Path(folder, "timings.json"), Path(folder, "outcomes.xml"), OtherLoad()
        options = [
            "-q",
            "--tb=short",
            "--benchmark-quiet",
            f"--benchmark-json={timings}",
            f"--junit-xml={outcomes}",
        ]
        command = [sys.executable, "-m", "pytest", "bench", "-k", selection, *options]
        status = subprocess.run(command, cwd=ROOT, env=os.environ | _ONE_THREAD, check=False).returncode
        if status not in (0, 1) or not timings.exists() or not timings.stat().st_size:  # 1: some failed
            raise runs.RunError(f"nothing was saved: pytest ended with status {status}")
        failed = [
            test.attrib["name"].removeprefix("test_")
            for test in ElementTree.parse(outcomes).iter("testcase")
            if any(outcome.tag in ("failure", "error") for outcome in test)
        ]
        return runs.from_pytest(json.loads(timings.read_text()), selection, failed, load.cores())

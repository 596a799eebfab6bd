"""Running a script in a fresh interpreter, as a host would."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]
PRELUDE = """
import hocfast as hf
TERMS = (
    hf.Option(type="put", strike=100.0, maturity=1.0),
    hf.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.4, rho=-0.6),
    hf.Market(spot=100.0, rate=0.04, dividend_yield=0.01),
)
"""


def run(script, folder, *arguments, paths=(ROOT, ROOT / "kernels"), **environment):
    """Without a `script`, the one before runs again."""
    if script is not None:
        (folder / "host.py").write_text(PRELUDE + textwrap.dedent(script))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))} | environment
    command = [sys.executable, "host.py", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout

"""Installs hocfast beside the oldest versions that pyproject.toml allows, and runs it on a workbook."""

import csv
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
NEWEST_PYTHON = (3, 12)  # the oldest NumPy and SciPy have no wheels for a later one
EXTRAS = ("plot", "dask")
WRITE_BOOK = """
import polars as pl
put = dict(type="put", strike=100, maturity=1, spot=100, rate=0.05, v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
pl.DataFrame(put).write_excel("book.xlsx")
"""
BLACK_SCHOLES = 5.573526
ON_A_CLUSTER = """
import distributed, hocfast
with distributed.Client(processes=False, dashboard_address=None) as client:
    assert hocfast.revalue("book.xlsx", client=client)["status"][0] == "ok"
"""
COMMANDS = (
    "--help",
    "risk --help",
    "price book.xlsx -o results.csv",
    "scenarios book.xlsx --ladder spot=-10%:10%:3 -o profit.parquet --heat-map profit.png",
    "risk book.xlsx --ladder spot=-10%:10%:5 --var 0.8 -o risk.xlsx",
    "risk book.xlsx --ladder spot=-10%:10%:5 --var 0.8 -o risk.html",
)


def oldest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = (requirement for extra in EXTRAS for requirement in project["optional-dependencies"][extra])
    return [requirement.replace(">=", "==", 1) for requirement in (*project["dependencies"], *optional)]


def main() -> None:
    if sys.version_info[:2] > NEWEST_PYTHON:
        print("The minimum versions were not checked: that needs Python 3.11 or 3.12.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        venv.create(folder / "venv", with_pip=True)
        python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"

        def run(*arguments: str | Path) -> None:
            subprocess.run([python, "-I", *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("-m", "pip", "install", "--quiet", ROOT, *oldest())
        run("-c", WRITE_BOOK)
        for command in COMMANDS:
            run("-m", "hocfast", *command.split())
        run("-c", ON_A_CLUSTER)
        with (folder / "results.csv").open() as results:
            price = float(next(csv.DictReader(results))["price"])
    if abs(price - BLACK_SCHOLES) > 1e-3:
        sys.exit(f"At the minimum versions the put is worth {price}, not {BLACK_SCHOLES}.")
    print("The minimum versions work.")


if __name__ == "__main__":
    main()

"""Installs the package outside the checkout, and prices a book with that copy."""

import csv
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hocfast_kernels import bundle

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "tests" / "data" / "spx_2011_sample.csv"

pytestmark = pytest.mark.install


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def sources(tmp_path):
    folder = tmp_path / "sources"
    for name in ("hocfast", "kernels"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(sources):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ".", cwd=sources)
    return next(sources.glob("dist/*.whl"))


def git_url(sources):
    identity = ("-c", "user.name=hocfast", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "--message", "Snapshot")):
        run("git", *arguments, cwd=sources)
    return f"git+{sources.as_uri()}"


def test_a_plain_wheel_is_for_any_platform_and_leaves_out_built_in_kernels(sources):
    (sources / ".gitignore").unlink()  # which a copy of the sources may lack
    (sources / "kernels" / "hocfast_kernels" / bundle.PATH.name).write_bytes(b"machine code")
    with zipfile.ZipFile(wheel(sources)) as archive:
        assert archive.filename.endswith("-py3-none-any.whl")
        assert {"bundle.py", bundle.PATH.name} & {Path(name).name for name in archive.namelist()} == {
            "bundle.py"
        }


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_an_installed_copy_prices_a_book(requirement, sources, tmp_path):
    site = tmp_path / "site"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        site,
        requirement(sources),
        cwd=tmp_path,
    )
    # The cache goes by the sources' contents, so the checkout's spares this copy its compilation.
    for cached in (ROOT / "kernels").rglob("*.kernel"):
        (site / cached.parent.relative_to(ROOT / "kernels")).mkdir(exist_ok=True)
        shutil.copy(cached, site / cached.relative_to(ROOT / "kernels"))
    where = "import hocfast, hocfast_kernels; print(hocfast.__file__, hocfast_kernels.__file__, sep='\\n')"
    for path in run(sys.executable, "-c", where, cwd=tmp_path, PYTHONPATH=str(site)).splitlines():
        assert Path(path).is_relative_to(site)
    printed = run(next(site.glob("*/hocfast")), "price", BOOK, cwd=tmp_path, PYTHONPATH=str(site))
    with BOOK.open() as book:
        for row, result in zip(csv.DictReader(book), csv.DictReader(printed.splitlines()), strict=True):
            assert float(result["price"]) == pytest.approx(
                float(row["reference"]), abs=1e-5 * float(row["strike"])
            )

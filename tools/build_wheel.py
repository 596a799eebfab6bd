"""Builds a wheel with the kernels built in: the plain wheel, after its own `hocfast warmup --portable`."""

import base64
import hashlib
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def tag() -> str:
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    platform = re.sub(r"[-.]", "_", sysconfig.get_platform())
    return f"{python}-{python}{getattr(sys, 'abiflags', '')}-{platform}"


def unpack_plain_wheel(scratch: Path) -> Path:
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
    with zipfile.ZipFile(next(scratch.glob("*.whl"))) as plain:
        plain.extractall(scratch / "tree")
    return scratch / "tree"


def build_kernels_into(tree: Path) -> None:
    """The unpacked copy comes before any installed one, and must gain no bytecode."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "hocfast", "warmup", "--portable"]
    if subprocess.run(command, cwd=tree, env=environment).returncode:
        sys.exit("No wheel was built.")


def record_line(name: str, contents: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(contents)}\n"


def pack(tree: Path, folder: Path) -> Path:
    info = next(tree.glob("*.dist-info"))
    (info / "RECORD").unlink()
    fields = (info / "WHEEL").read_text(encoding="utf-8")
    fields = re.sub(r"(?m)^Tag: .*", f"Tag: {tag()}", fields).replace("Purelib: true", "Purelib: false")
    (info / "WHEEL").write_text(fields, encoding="utf-8")
    paths = sorted(filter(Path.is_file, tree.rglob("*")), key=lambda path: (info in path.parents, path))
    files = {path.relative_to(tree).as_posix(): path.read_bytes() for path in paths}
    record = "".join(record_line(*file) for file in files.items()) + f"{info.name}/RECORD,,\n"
    folder.mkdir(exist_ok=True)
    wheel = folder / f"{info.stem}-{tag()}.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, contents in (files | {f"{info.name}/RECORD": record.encode()}).items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a file that all may read, whatever the builder's umask
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return wheel


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        tree = unpack_plain_wheel(Path(scratch))
        build_kernels_into(tree)
        print(pack(tree, ROOT / "dist"))


if __name__ == "__main__":
    main()

"""Imports run one way, with no cycle. Those inside functions and those for annotations count too."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the bottom. A module is in the layer of the longest name that leads to it, and imports none from a higher one.
LAYERS = (
    "version errors limits checks arrays stored engine.formulas engine.pardiso",
    "schedules curves display leverage models settings",
    "products market fourier",
    "engine",
    "pricing prepared surface exercise discretisation vanillas analytic studies",
    "tables",
    "book",
    "risk calibration",
    "installation",
)
HEIGHTS = {f"hocfast.{name}": height for height, names in enumerate(LAYERS, 1) for name in names.split()}
HEIGHTS |= {"hocfast_kernels": 0, "hocfast": len(LAYERS) + 1}  # with the command
FILES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder, package in ((ROOT, "hocfast"), (ROOT / "kernels", "hocfast_kernels"))
    for path in (folder / package).rglob("*.py")
}


def imports_of(source):
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in FILES else node.module for name in inner}
    return names & FILES.keys()


def height_of(module):
    return HEIGHTS[module] if module in HEIGHTS else height_of(module.rpartition(".")[0])


@pytest.fixture(scope="module")
def imports():
    return {module: imports_of(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def test_every_form_of_import_is_seen():
    source = "import hocfast.risk\ndef f():\n    from hocfast.engine import program\n"
    source += "    from hocfast.market import Market"
    assert imports_of(source) == {"hocfast.risk", "hocfast.engine.program", "hocfast.market"}


def test_no_module_imports_from_a_higher_layer(imports):
    pairs = ((module, name) for module, names in imports.items() for name in names)
    assert not [(module, name) for module, name in pairs if height_of(name) > height_of(module)]


def test_there_is_no_cycle(imports):
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(FILES)


def test_only_the_engine_and_the_studies_import_the_kernels_and_the_engine_only_their_api(imports):
    doors = {
        module: {name for name in names if name.startswith("hocfast_kernels")}
        for module, names in imports.items()
        if not module.startswith(("hocfast_kernels", "hocfast.studies"))
    }
    assert {module.rpartition(".")[0] for module, names in doors.items() if names} == {"hocfast.engine"}
    assert set().union(*doors.values()) == {"hocfast_kernels.api"}

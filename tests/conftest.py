import importlib.util
import numbers

import pytest
from hypothesis import settings

from tests.engine.sweeps.truth_cache import TruthCache

settings.register_profile("hocfast", derandomize=True, deadline=None, database=None)
settings.load_profile("hocfast")


def pytest_addoption(parser):
    parser.addoption("--full-sweeps", action="store_true", help="run the random sweeps at their full size")
    parser.addoption(
        "--seed",
        type=int,
        default=0,
        help="of the random sweeps; the grids are tuned on 0 to 9 and 1224 to 1227",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "full_sweeps" in item.fixturenames:
            item.add_marker("sweep")


@pytest.fixture(scope="session")
def seed(request):
    return request.config.getoption("--seed")


@pytest.fixture(scope="session")
def full_sweeps(request):
    return request.config.getoption("--full-sweeps")


@pytest.fixture(scope="session")
def truths(request, tmp_path_factory):
    """They stay in pytest's cache, until `--cache-clear` drops them."""
    cache = getattr(request.config, "cache", None)
    return TruthCache(cache.mkdir("truths") if cache else tmp_path_factory.mktemp("truths"))


@pytest.fixture
def report(request):
    """`report(table, row)` adds a dict of column to value to a table that is printed at the end of the run."""

    def add(table, row):
        # Plain text on the test's own report, which xdist carries back from its workers.
        cells = {column: _cell(value) for column, value in row.items()}
        request.node.user_properties.append(
            ("row", (request.session.items.index(request.node), table, cells))
        )

    return add


def _cell(value):
    if isinstance(value, numbers.Real):
        return f"{value:,}" if isinstance(value, numbers.Integral) else f"{value:.3g}"
    return str(value)


def pytest_terminal_summary(terminalreporter):
    calls = [
        r for found in terminalreporter.stats.values() for r in found if getattr(r, "when", "") == "call"
    ]
    added = [value for call in calls for name, value in getattr(call, "user_properties", ()) if name == "row"]
    tables = {}
    for _, table, row in sorted(added, key=lambda entry: entry[0]):
        tables.setdefault(table, []).append(row)
    for table, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = [f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]
        lines += [f"| {' | '.join(row.get(column, '') for column in columns)} |" for row in rows]
        terminalreporter.write_line("\n".join(["", f"## {table}", "", *lines]))


@pytest.fixture(params=["band", "pardiso"], scope="session")
def solver(request):
    if request.param == "pardiso" and importlib.util.find_spec("pypardiso") is None:
        pytest.skip("MKL has no wheels for this platform")
    return request.param

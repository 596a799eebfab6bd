import importlib.util

import pytest
from hypothesis import settings

settings.register_profile("hocfast", derandomize=True, deadline=None, database=None)
settings.load_profile("hocfast")


def pytest_addoption(parser):
    parser.addoption("--full-sweeps", action="store_true", help="run the random sweeps at their full size")
    parser.addoption(
        "--seed", type=int, default=0, help="of the random sweeps; the grids are tuned on 0 to 9"
    )


@pytest.fixture(scope="session")
def seed(request):
    return request.config.getoption("--seed")


@pytest.fixture(scope="session")
def full_sweeps(request):
    return request.config.getoption("--full-sweeps")


@pytest.fixture(params=["band", "pardiso"], scope="session")
def solver(request):
    if request.param == "pardiso" and importlib.util.find_spec("pypardiso") is None:
        pytest.skip("MKL has no wheels for this platform")
    return request.param

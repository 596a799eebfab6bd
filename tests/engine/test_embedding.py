"""hocfast inside someone else's process. Each script runs in a fresh interpreter, as a host would."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hocfast as hf
import hocfast_kernels
from tests.engine.cases import MARKET, MODEL, option
from tests.engine.hosts import run


def test_many_threads_give_equal_results(solver):
    contracts = [
        option(),
        option(exercise="american"),
        option("call", barrier_type="down-and-in", barrier=85),
    ] * 8

    def price(contract):
        return hf.price(contract, MODEL, MARKET, tol=1e-4, solver=solver)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(price, contracts)) == [price(contract) for contract in contracts[:3]] * 8


def test_children_and_threads_give_equal_results_after_the_parallel_kernels(solver, tmp_path):
    script = """
        import multiprocessing, sys
        from concurrent.futures import ThreadPoolExecutor
        from hocfast.engine import runtime
        from hocfast_kernels.schemes import compact6

        runtime.PARALLEL_NODES = 500  # so that a small grid counts as large

        def price(solver):
            return hf.price(*TERMS, grid=hf.Grid(spot_nodes=48, variance_nodes=16), solver=solver)

        if __name__ == "__main__":
            found = [price(sys.argv[1])]
            assert compact6.assemble_in_parallel.dispatcher.signatures
            with ThreadPoolExecutor(3) as pool:
                found += pool.map(price, sys.argv[1:] * 3)
            for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
                with multiprocessing.get_context(method).Pool(1) as pool:
                    found.append(pool.apply_async(price, sys.argv[1:]).get(300))
            print(len(set(found)), len(found) > 4)
    """
    assert run(script, tmp_path, solver, PYTHONWARNINGS="ignore::DeprecationWarning") == "1 True\n"


def test_the_host_is_left_as_it_was_and_nothing_is_printed(solver, tmp_path):
    script = """
        import os, sys, numba, numpy as np
        from hocfast.engine import pardiso, runtime

        def state():
            tiny = float(np.float64(1e-308) / 1e8)  # 0 if denormals were flushed
            return numba.get_num_threads(), np.geterr(), tiny, dict(os.environ)

        np.seterr(all="raise", under="ignore")
        numba.set_num_threads(1)
        before, runtime.PARALLEL_NODES = state(), 500
        assert "pypardiso" not in sys.modules
        hf.price(*TERMS, solver=sys.argv[1], extras=["implied_vol", "d_rho"])
        hf.solve(*TERMS, solver=sys.argv[1]).gamma([90, 100])
        assert state() == before and before[2] > 0
        if sys.argv[1] == "pardiso":
            assert pardiso.library().MKL_Get_Max_Threads() == 3
    """
    assert run(script, tmp_path, solver, MKL_NUM_THREADS="3", MKL_DYNAMIC="FALSE") == ""


def test_a_price_loads_no_heavy_library(tmp_path):
    script = """
        import sys
        hf.price(*TERMS)
        print(sorted({"polars", "pandas", "matplotlib", "pypardiso", "typer", "rich", "dask"} & set(sys.modules)))
    """
    assert run(script, tmp_path) == "[]\n"


def test_without_mkl_the_band_solver_does_everything(tmp_path):
    script = """
        import sys
        sys.modules["pypardiso"] = None
        print(round(hf.price(*TERMS, grid=hf.Grid(spot_nodes=24, variance_nodes=200)).price, 2))
        try:
            hf.price(*TERMS, solver="pardiso")
        except hf.SolverError as error:
            print(error)
    """
    price, message = run(script, tmp_path).splitlines()
    assert float(price) == pytest.approx(hf.analytic.price(option(), MODEL, MARKET), abs=0.01)
    assert "needs the packages pypardiso and mkl" in message


def test_without_the_jit_it_imports_and_refuses_by_name(tmp_path):
    script = """
        import contextlib, sys
        from hocfast import cli

        book = "type,strike,maturity,spot,rate,v0,kappa,theta,sigma,rho\\nput,100,1,100,0.03,0.04,1,0.04,0.3,-0.5"
        with open("book.csv", "w") as file:
            file.write(book)
        for use in (hf.price, hf.solve, lambda *_: hf.revalue("book.csv")):
            try:
                use(*TERMS)
            except RuntimeError as error:
                print(error)
        sys.argv[1:] = ["price", "book.csv"]
        with contextlib.redirect_stderr(sys.stdout):
            try:
                cli.main()
            except SystemExit as stop:
                assert stop.code == cli.NOTHING_DONE
    """
    said = run(script, tmp_path, NUMBA_DISABLE_JIT="1")
    assert said.count("cannot run with NUMBA_DISABLE_JIT") == 4 and "Traceback" not in said


def test_a_host_may_choose_mkls_long_integers(solver, tmp_path):
    script = "import sys; print(hf.price(*TERMS, solver=sys.argv[1]).price)"
    found = run(script, tmp_path, solver, MKL_INTERFACE_LAYER="ILP64")
    assert float(found) == hf.price(option(), MODEL, MARKET, solver=solver).price


@pytest.fixture
def copy(tmp_path):
    """A copy of the installation, without its cache."""
    for package in (hf, hocfast_kernels):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / "site" / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "site"


def test_it_prices_with_nowhere_to_write_a_cache(copy, tmp_path):
    # Permissions do not bind the root user, but a file in a directory's place does.
    for package in list((copy / "hocfast_kernels").rglob("__init__.py")):
        blocked = package.with_name("__pycache__")
        blocked.write_text("")
    script = """
        from hocfast.installation import describe
        print(hf.price(*TERMS).price, describe()["kernel cache"])
    """
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    price, cache = run(script, tmp_path, paths=[copy], **homes).split(maxsplit=1)
    assert float(price) == hf.price(option(), MODEL, MARKET).price
    assert cache.startswith("none")


def test_the_cache_is_used_until_a_callee_changes(copy, tmp_path):
    script = """
        from hocfast_kernels.driver.inspection import axis_of
        import numpy as np
        node = axis_of(np.array([[0.0, 0.2, 1.0]]), -1.0, 1.0, 9).spots[2]
        print(node, sum(axis_of.stats.cache_hits.values()))
    """

    def node_and_hits():
        return run(script, tmp_path, paths=[copy], NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()

    cold, warm = node_and_hits(), node_and_hits()
    callee = copy / "hocfast_kernels" / "grid" / "axis.py"
    callee.write_text(callee.read_text().replace("math.exp(nodes[k])", "math.expm1(nodes[k])"))
    changed = node_and_hits()
    assert (cold[1], warm, changed[1]) == ("0", [cold[0], "1"], "0")
    assert changed[0] != cold[0]


def test_warming_up_covers_every_kernel(tmp_path):
    script = """
        import importlib, pkgutil, hocfast_kernels
        from hocfast import installation
        from hocfast.calibration import installation as calibration
        from hocfast.engine import pardiso

        installation.warm_up()
        calibration.warm_up()
        for found in pkgutil.walk_packages(hocfast_kernels.__path__, "hocfast_kernels."):
            for name, value in vars(importlib.import_module(found.name)).items():
                compiled = getattr(value, "dispatcher", value)
                cached = getattr(getattr(compiled, "stats", None), "cache_path", None)
                if cached and not compiled.signatures and (pardiso.is_available() or "sparse" not in name):
                    print(found.name, name)
    """
    assert run(script, tmp_path) == ""

"""`hocfast study`: its numbers, its files and its refusals."""

import functools
import io
import sys

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread

import hocfast as hf
from hocfast import cli
from hocfast.engine import pardiso
from hocfast.studies import convergence, remainders, stability

ONE_CASE = "--power 1 --zeta 5"
SMALL = (10, 20, 30, 60)  # cells; the last is the reference


@pytest.fixture
def study(tmp_path):
    """Run a study into `tmp_path`, and return its exit code and its main table."""

    def run(line):
        name, *options = line.split()
        code = cli.app(["study", name, "--out", str(tmp_path), *options], standalone_mode=False)
        assert imread(tmp_path / f"{name}.png").std() > 0.05  # not blank
        return code or 0, pl.read_csv(tmp_path / f"{name}.csv")

    return run


@pytest.fixture
def small_grids(monkeypatch):
    for module, cells in ((convergence, SMALL), (stability, (5, 10, 40)), (remainders, (20, 40))):
        monkeypatch.setattr(module, "run", functools.partial(module.run, cells=cells))


@pytest.mark.skipif(not pardiso.is_available(), reason="the band solver needs gigabytes on the reference")
@pytest.mark.parametrize(
    ("options", "expected", "order"),
    [  # from an independent implementation of Version 3, for n = 20, 40 and 80
        ("--rho 0", (6.8e-4, 1.4e-4, 2.0e-5), 3.7),
        ("--rho 0 --smoothing", (2.9e-5, 2.0e-6, 1.3e-7), 3.9),
        ("--rho -0.4 --smoothing", (3.8e-5, 5.6e-6, 1.2e-6), 2.6),
    ],
)
def test_errors_and_orders_of_version_3(study, tmp_path, options, expected, order):
    code, table = study(f"convergence --scheme v3 {ONE_CASE} {options}")
    assert code == 0 and table["n"].to_list() == [10, 20, 40, 80, 160]
    assert table["l2"][1:4].to_list() == pytest.approx(expected, rel=0.3)
    assert pl.read_csv(tmp_path / "convergence_orders.csv")["l2_order"][0] == pytest.approx(order, abs=0.1)
    if options == "--rho 0 --smoothing":
        assert -np.diff(np.log2(table["l2"][1:])) == pytest.approx(4, abs=0.15)


def test_convergence_covers_the_papers_cases_by_default(study, monkeypatch, tmp_path):
    asked = []

    def one_case(selection, solver, progress, run=convergence.run):
        asked.append((*map(tuple, selection[:4]), selection.smoothing, solver))
        return run(selection._replace(rhos=[0.0], zetas=[5.0]), solver, progress, cells=SMALL)

    monkeypatch.setattr(convergence, "run", one_case)
    _, table = study("convergence")
    solver = "pardiso" if pardiso.is_available() else "band"
    assert asked == [(("v3", "sd", "compact6"), (0, -0.1, -0.4), (1, 2, 3), (2.5, 5, 7.5, 10), False, solver)]
    assert table.columns == ["scheme", "rho", "power", "zeta", "smoothing", "n", "l2", "linf"]
    assert table.height == 3 * 3 * 3 and table["smoothing"].equals(table["scheme"] == "compact6")
    assert len(list(tmp_path.glob("convergence_rho0_power?.png"))) == 3


def test_both_solvers_give_the_same_errors_and_band_stands_in_without_mkl(
    study, small_grids, solver, monkeypatch, capsys
):
    line = f"convergence --rho -0.4 {ONE_CASE} --scheme V4 --scheme compact6 --scheme v4"
    _, chosen = study(f"{line} --solver {solver}")
    assert chosen["scheme"].to_list() == ["v4"] * 3 + ["compact6"] * 3
    monkeypatch.setattr(pardiso, "_load", functools.cache(lambda: "No module named 'pypardiso'"))
    np.testing.assert_allclose(study(line)[1]["l2"], chosen["l2"], rtol=1e-6)
    assert "PARDISO is not installed" in capsys.readouterr().err
    with pytest.raises(hf.SolverError, match="pypardiso"):
        study(f"{line} --solver pardiso")


def test_zoom(study):
    code, table = study("zoom")
    assert code == 0 and table.columns == ["zeta", "x", "spot"]
    near_strike = table.filter((pl.col("spot") - 100).abs() < 10).group_by("zeta").len().sort("zeta")
    assert near_strike["zeta"].to_list() == [2.5, 5, 7.5, 10]
    assert (near_strike["len"].diff().drop_nulls() > 0).all()


def test_remainders_rank_as_in_the_paper(study, small_grids, tmp_path):
    _, table = study("remainders")
    norms = dict(table.filter(n=40).select("scheme", "l2").rows())
    assert norms["v1"] > 10 * norms["v3"] > 100 * max(norms["v2"], norms["v4"]) > 0
    terms = pl.read_csv(tmp_path / "remainder_terms.csv")
    assert np.linalg.norm(terms["v3"]) / 40 == pytest.approx(norms["v3"])


def test_the_mesh_ratio_hardly_changes_the_error(study, small_grids):
    code, table = study("stability")
    assert code == 0 and table.height == 2 * 2 * 10
    for line in table.partition_by("rho", "h"):
        assert line["mesh_ratio"].to_list() == pytest.approx(np.arange(1, 11) / 10)
        assert line["l2"].max() < 1.1 * line["l2"].min()
        assert line["time_l2"][-1] > 50 * line["time_l2"][0]


@pytest.mark.parametrize("line", ["convergence --power 1", "stability"])
def test_an_unstable_solve_is_an_empty_cell(study, small_grids, capsys, line):
    code, table = study(f"{line} --scheme v2 --rho -1 --zeta 1000")
    assert code == 1 and table["l2"].is_null().all()
    assert "compact6" in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(study, small_grids, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("TERM", "xterm")
    study("remainders")
    assert "100%" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convergence --scheme v5", "scheme is 'v5'; expected one of compact6"),
        ("convergence --rho -7", "rho is -7.0; expected a correlation"),
        ("convergence --power 0", "power is 0; expected a whole number"),
        ("convergence --solver lu", "solver is 'lu'; expected one of"),
        ("stability --scheme compact6", "expected one of v1, v2, v3, v4, sd"),
        ("remainders --rho nan", "rho is nan"),
        ("zoom --zeta 0", "zeta is 0.0; expected a number from"),
        ("zoom --zeta nan", "zeta is nan"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(study, tmp_path, line, message):
    with pytest.raises(hf.InputError, match=message):
        study(line)
    assert not any(tmp_path.iterdir())


def test_the_output_must_be_a_folder(study, tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(hf.InputError, match="expected a folder"):
        study(f"zoom --out {tmp_path / 'file'}")
    assert (tmp_path / "file").read_text() == "kept"


def test_without_matplotlib_the_error_names_the_extra(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(hf.HocfastError, match=r"\[plot\]"):
        study("convergence")

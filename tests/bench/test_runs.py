"""Saved runs: reading, comparing and publishing them. The times here are stored or made up, never measured."""

import json
import subprocess
import sys

import pytest

from bench import report, runs, targets
from bench.cases import ROOT, TOLERANCES
from bench.compare import changes
from bench.ratios import cases_of, speed_up, speed_up_at_equal_error

ONE_AMERICAN = "price[american/hout1-365d/hocfast/5e-05]"


@pytest.fixture(scope="module")
def run():
    return runs.load(report.PUBLISHED)


def scaled(run, names, **factors):
    results = {
        name: result | {field: result[field] * factor for field, factor in factors.items() if names(name)}
        for name, result in run.results.items()
    }
    return run._replace(results=results)


def with_fields(run, name, **fields):
    return run._replace(results=run.results | {name: run.results[name] | fields})


def regressions(old, new):
    return [change.name for change in changes(old, new) if change.regressed]


def americans(name):
    return name.startswith("price[american") and "/hocfast/" in name


def test_a_stored_run_opens_and_saves_unchanged(run, tmp_path):
    runs.save(run, tmp_path / "run.json")
    assert (tmp_path / "run.json").read_text() == report.PUBLISHED.read_text()
    assert len(list(targets.measured(run))) == len(targets.TARGETS)


def test_a_run_of_the_first_release_still_opens_and_compares(run):
    first = runs.load(ROOT / "tests" / "data" / "release_0.1.0" / "benchmark.json")
    assert first.results["chain_by_hocfast"]["seconds"] == pytest.approx(0.0361, abs=1e-4)
    assert regressions(first, first) == [] and changes(first, run)


@pytest.mark.parametrize("path", report.PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_pages_show_the_published_run(run, path):
    page = path.read_text(encoding="utf-8")
    assert report.with_figures(page, run) == page
    assert report.with_figures(page, scaled(run, americans, seconds=2)) != page


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "cannot read"),
        ("[]", "is not a run"),
        (json.dumps({"format": 2}), "has format 2"),
        (json.dumps({"format": 1}), "lacks date"),
    ],
)
def test_a_file_that_is_no_run_is_refused(tmp_path, text, cause):
    (path := tmp_path / "run.json").write_text(text)
    with pytest.raises(runs.RunError, match=cause):
        runs.load(path)


@pytest.mark.parametrize("fault", [{"selection": "american"}, {"failed": [ONE_AMERICAN]}])
def test_only_a_whole_run_is_published(run, fault):
    with pytest.raises(runs.RunError, match="left as they were"):
        report.publish(run._replace(**fault))


def test_a_slower_family_is_a_regression(run):
    assert regressions(run, scaled(run, americans, seconds=1.3)) == ["price: american by hocfast"]


@pytest.mark.parametrize(
    ("name", "noise", "slowdown"), [(ONE_AMERICAN, 1.8, 2.1), ("chain_by_hocfast", 1.4, 1.7)]
)
def test_one_benchmark_has_a_wider_margin(run, name, noise, slowdown):
    assert regressions(run, scaled(run, name.__eq__, seconds=noise)) == []
    assert regressions(run, scaled(run, name.__eq__, seconds=slowdown)) == [name]


def test_a_slower_machine_is_excused_but_hides_nothing(run):
    slower = scaled(run, lambda _: True, seconds=1.7, yardstick=1.7)
    assert regressions(run, slower) == []
    assert regressions(run, scaled(slower, americans, seconds=1.3)) == ["price: american by hocfast"]


def test_other_load_excuses_only_times_by_the_clock(run):
    for name, expected in (("warm_start", []), ("chain_by_hocfast", ["chain_by_hocfast"])):
        idle = with_fields(run, name, other_load=0.0, seconds=1.0)
        assert regressions(idle, with_fields(run, name, other_load=1.0, seconds=2.0)) == expected


def test_a_slower_peer_is_no_regression(run):
    assert regressions(run, scaled(run, lambda name: "/quantlib/" in name, seconds=3)) == []


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        (ONE_AMERICAN, {"reached": False}),
        ("memory[price]", {"peak_mb": 1000.0}),
        ("memory[pardiso]", {"growth_mb": 100.0}),
        ("band_lu", {"vector_instructions": 0}),
    ],
)
def test_regressions_other_than_time(run, name, fields):
    assert regressions(run, with_fields(run, name, **fields)) == [name]


def test_the_exit_status_of_compare(run, tmp_path):
    def status(new):
        runs.save(new, tmp_path / "new.json")
        command = [sys.executable, "-m", "bench", "compare", report.PUBLISHED, tmp_path / "new.json"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, check=False).returncode

    assert status(run) == 0
    assert status(run._replace(failed=[ONE_AMERICAN])) == 1
    assert status(run._replace(results={})) == 2


def made_up_curves(run, own_error, finest):
    """hocfast takes one second. The peer takes 1e-4 / error seconds, and gets no further than `finest`."""
    results = {}
    for case in cases_of("european"):
        results[f"price[{case.point('hocfast', 1e-5)}]"] = {
            "seconds": 1.0,
            "error": own_error,
            "reached": True,
        }
        for tolerance in TOLERANCES["european"]:
            error = max(tolerance, finest)
            result = {"seconds": 1e-4 / error, "error": error, "reached": error <= tolerance}
            results[f"price[{case.point('adi', tolerance)}]"] = result
            if error > tolerance:
                break
    return run._replace(results=results)


@pytest.mark.parametrize(
    ("finest", "at_tolerance", "at_error"),
    [(1e-7, (10, False), (250, False)), (1e-6, (10, False), (100, True)), (2e-4, (0.5, True), (0.5, True))],
)
def test_ratios_and_their_lower_bounds(run, finest, at_tolerance, at_error):
    curves = made_up_curves(run, 4e-7, finest)
    for ratio, (value, lower_bound) in ((speed_up, at_tolerance), (speed_up_at_equal_error, at_error)):
        assert ratio(curves, "european", "adi", 1e-5) == (pytest.approx(value), lower_bound)

"""Forks, signals, closed pipes and clusters: what only real processes show."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import polars as pl
import pytest
from distributed import Client, LocalCluster

import hocfast as hf
from hocfast import pricing
from tests.book.samples import COMMAND, ENVIRONMENT, EXAMPLES, random_book, run_python, saved

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

FORKS = """
import os, signal, sys, warnings
import polars as pl

warnings.simplefilter("ignore")
path, moment, solver = sys.argv[1:]
frame = pl.read_csv(path)

def outcomes(sources):
    import hocfast as hf
    found = [hf.revalue(source, threads=2, solver=solver).rows() for source in sources]
    return repr([found, [table.rows() for table in hf.scenarios(frame, ladder={"spot": [0.1]})]])

sources = [path, frame]
if moment == "after":
    sources += [frame.to_dict(as_series=False)]
    outcomes(sources)
reader, writer = os.pipe()
if os.fork() == 0:
    signal.alarm(120)
    try:
        outcomes([frame.lazy()])
    except ValueError as error:
        print(error, flush=True)
    with os.fdopen(writer, "w") as pipe:
        pipe.write(outcomes(sources))
    os._exit(0)
os.close(writer)
assert os.fdopen(reader).read() == outcomes(sources)
"""


@posix
def test_a_child_forked_after_hocfast_ran_gets_the_parents_results(solver, tmp_path):
    check_a_fork("after", solver, tmp_path)


@posix
def test_a_child_forked_before_hocfast_was_imported_gets_the_parents_results(tmp_path):
    check_a_fork("before", "auto", tmp_path)


def check_a_fork(moment, solver, tmp_path):
    book = random_book(5000, groups=2)
    book[3, "strike"], book[4, "id"] = -1.0, None
    book.write_csv(tmp_path / "book.csv")
    run = run_python(FORKS, tmp_path / "book.csv", moment, solver)
    assert run.returncode == 0, run.stderr
    assert "collect it before the fork" in run.stdout


@pytest.fixture(scope="module")
def spawned():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        yield child


def test_a_spawned_child_gets_the_parents_results(spawned, solver):
    book = random_book(20, groups=3)
    assert spawned.submit(hf.revalue, book, solver=solver).result().equals(hf.revalue(book, solver=solver))


def test_callers_on_many_threads_get_equal_results(solver):
    book = random_book(20, groups=3)
    with ThreadPoolExecutor(4) as callers:
        results = list(callers.map(lambda _: hf.revalue(book, solver=solver), range(4)))
    assert all(result.equals(hf.revalue(book, solver=solver, threads=1)) for result in results)


def test_an_interrupt_stops_the_threads_short_of_the_book(monkeypatch):
    calls, value_groups, interrupted = [], pricing.value_groups, threading.Event()

    def held(*given, **named):
        calls.append(1)
        interrupted.wait(60)
        return value_groups(*given, **named)

    def interrupt(done, total):
        if calls:
            raise KeyboardInterrupt

    monkeypatch.setattr(pricing, "value_groups", held)
    with pytest.raises(KeyboardInterrupt):
        hf.revalue(random_book(200, groups=50), threads=2, progress=interrupt)
    interrupted.set()
    for thread in threading.enumerate():
        if thread.name.startswith("hocfast"):
            thread.join()
    assert len(calls) <= 2


@posix
def test_ctrl_c_ends_the_command_and_leaves_the_earlier_file(tmp_path):
    book, output = tmp_path / "book.csv", saved(tmp_path, "yesterday", "out.csv")
    random_book(20_000, groups=20_000).with_columns(exercise=pl.lit("american"), quantty=1).drop(
        "quantity"
    ).write_csv(book)
    arguments = [*COMMAND, "price", book, "--tol", "1e-6", "--threads", "1", "-o", output]
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        arguments, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, preexec_fn=listen
    ) as process:
        try:
            assert "quantty" in process.stderr.readline()  # the book has been read
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1] == "Interrupted.\n"
        finally:
            process.kill()
    assert process.returncode == 130
    assert output.read_text() == "yesterday"


@posix
def test_a_kill_while_writing_leaves_the_earlier_file(tmp_path):
    output = saved(tmp_path, "yesterday", "out.csv")
    code = (
        "import os, sys; from hocfast.tables import writing\n"
        "with writing.atomically(sys.argv[1]) as file:\n"
        "    file.write(b'half'); file.flush(); os.kill(os.getpid(), 9)"
    )
    assert run_python(code, output).returncode == -signal.SIGKILL
    assert output.read_text() == "yesterday"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /dev/stdin")
def test_the_command_reads_a_pipe_and_bears_one_that_closes():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "price", "/dev/stdin"], env=ENVIRONMENT, text=True, **pipes) as process:
        process.stdin.write(random_book(5000, groups=1).write_csv())
        process.stdin.close()
        assert process.stdout.readline().startswith("id,price")
        process.stdout.close()
        assert process.stderr.read().startswith("5,000 rows in")
    assert process.returncode == 0


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_local_results(client, solver):
    book, ladder = random_book(60, groups=6), {"spot": [-0.1, 0.1], "rate": [0, 0.01]}
    book[3, "strike"] = -1.0
    assert hf.revalue(book, client=client, solver=solver).equals(hf.revalue(book, solver=solver))
    remote = hf.scenarios(book, ladder=ladder, client=client, solver=solver)
    assert remote.positions.equals(hf.scenarios(book, ladder=ladder, solver=solver).positions)


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr("hocfast.engine.pool.__version__", "0.0.1")
    with pytest.raises(hf.HocfastError, match=r"worker at .* has hocfast .*, but this is version 0\.0\.1"):
        hf.revalue(random_book(5, groups=1), client=client)


def test_a_very_large_group_is_spread_over_the_workers(client):
    book, tasks_before = random_book(250_000, groups=1), client.cluster.scheduler.n_tasks
    assert hf.revalue(book, client=client).equals(hf.revalue(book))
    assert client.cluster.scheduler.n_tasks - tasks_before >= 3


def test_risk_runs_in_a_worker_and_on_workers(client):
    book, options = random_book(20, groups=2), {"ladder": {"spot": [-0.1, 0.1]}}
    local = hf.risk(book, **options)
    for remote in (client.submit(hf.risk, book, **options).result(), hf.risk(book, client=client, **options)):
        assert remote.equals(local)
        assert remote.stress.equals(local.stress)


def test_the_scheduler_flag(client, command, tmp_path):
    random_book(20, groups=4).write_csv(tmp_path / "book.csv")
    tasks_before = client.cluster.scheduler.n_tasks
    remote = command("price", tmp_path / "book.csv", "--scheduler", client.scheduler.address)
    assert remote[:2] == command("price", tmp_path / "book.csv")[:2]
    assert client.cluster.scheduler.n_tasks > tasks_before


@posix
def test_a_worker_killed_mid_run_costs_no_row(client):
    book, killed_at = random_book(2000, groups=400), []
    victim = next(iter(client.run(os.getpid).values()))

    def kill_once(done, total):
        if done and not killed_at:
            killed_at.append(done / total)
            os.kill(victim, signal.SIGKILL)

    assert hf.revalue(book, client=client, progress=kill_once).equals(hf.revalue(book))
    assert killed_at[0] < 0.5
    assert victim not in client.run(os.getpid, on_error="ignore").values()


@posix
def test_a_forked_child_saves_a_risk_report(tmp_path):
    code = (
        "import os, signal, sys, hocfast as hf, polars as pl\n"
        "book = pl.read_csv(sys.argv[1]).head(4)\n"
        "hf.risk(book).save(sys.argv[2])\n"
        "if not os.fork():\n"
        "    signal.alarm(120); hf.risk(book).save(sys.argv[3]); os._exit(0)\n"
        "assert os.wait()[1] == 0"
    )
    assert (
        run_python(code, EXAMPLES / "book.csv", tmp_path / "parent.csv", tmp_path / "child.csv").returncode
        == 0
    )
    assert (tmp_path / "child.csv").read_text() == (tmp_path / "parent.csv").read_text()

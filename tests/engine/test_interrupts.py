"""An exception that passes through the kernels arrives as it was raised, and leaves no array behind."""

import contextlib
import ctypes
import gc
import os
import signal
import sys
import threading

import numpy as np
import pytest
from numba.core.runtime import _nrt_python as numba_runtime

import hocfast as hf
from hocfast.engine import runtime
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import kernel
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.hosts import run

AMERICAN = option(exercise="american")
BATES = hf.Bates(**vars(MODEL), jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)
BOOK = {"type": ["put"] * 20, "strike": np.linspace(85, 110, 20), "maturity": [0.5] * 20}
TERMS = {"market": {"spot": 100, "rate": 0.03, "dividends": [(0.25, 1.0)], **vars(MODEL)}, "threads": 1}
QUOTES = {"maturity": [1.0, 1.0], "strike": [0.9, 1.1], "implied_vol": [0.22, 0.18]}
FIXED = {"spot": 1.0, "rate": 0.0, "kappa": 1.0, "theta": 0.04, "sigma": 0.5, "rho": -0.5}
GRID = hf.Grid(spot_nodes=40, variance_nodes=12)
USES = {
    "european": lambda: hf.price(option(), MODEL, MARKET, extras=["d_rho"]).price,
    "jumps": lambda: hf.price(AMERICAN, BATES, MARKET).price,
    "knock-in": lambda: hf.price(but(AMERICAN, barrier_type="down-and-in", barrier=80), MODEL, MARKET).price,
    "solve": lambda: hf.solve(AMERICAN, MODEL, MARKET, tol=1e-3).price(),
    "revalue": lambda: hf.revalue(BOOK, exercise="american", **TERMS)["price"].to_list(),
    "scenarios": lambda: hf.scenarios(BOOK, ladder={"vol": "-1%:1%:3"}, **TERMS).totals.rows(),
    "leverage": lambda: hf.calibrate(QUOTES, "lsv", fix=FIXED).model,
    "boundary": lambda: repr(hf.exercise_boundary(AMERICAN, MODEL, MARKET, times=[0.0], grid=GRID)),
}


class Stop(BaseException):
    pass


def arrays_alive():
    for thread in threading.enumerate():
        if thread.name.startswith("hocfast"):
            thread.join()
    gc.collect()
    return numba_runtime.memsys_get_stats_mi_alloc() - numba_runtime.memsys_get_stats_mi_free()


@contextlib.contextmanager
def losing_nothing():
    numba_runtime.memsys_enable_stats()
    before, made = arrays_alive(), numba_runtime.memsys_get_stats_mi_alloc()
    yield
    assert numba_runtime.memsys_get_stats_mi_alloc() > made
    assert arrays_alive() == before


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_cancelled_call_loses_no_array_and_spoils_no_later_result(use, monkeypatch):
    expected, call, cancel = use(), runtime.call, ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 1)

    def cancelled_at_its_first_solve(methods, attempt):
        def with_poll_due(methods, scratch):
            methods["poll"], methods["unpolled"] = ctypes.cast(cancel, ctypes.c_void_p).value, np.inf
            return attempt(methods, scratch)

        return call(methods, with_poll_due)

    with losing_nothing(), monkeypatch.context() as patch:
        patch.setattr(runtime, "call", cancelled_at_its_first_solve)
        with pytest.raises(KeyboardInterrupt) as caught:
            use()
        del caught  # its frames hold arrays
    assert use() == expected


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_what_a_signals_handler_raises_ends_a_solve_of_hours_and_arrives_as_it_was(solver, tmp_path):
    script = """
        import gc, signal, sys
        from numba.core.runtime import _nrt_python as numba_runtime

        american, stop = hf.Option(type="put", strike=100.0, maturity=1.0, exercise="american"), TimeoutError()
        hf.price(american, *TERMS[1:], grid=hf.Grid(spot_nodes=24, variance_nodes=40), solver=sys.argv[1])
        before = hf.price(*TERMS)

        def handle(*_):
            print(hf.price(*TERMS) == before)
            raise stop

        signal.signal(signal.SIGALRM, handle)
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        try:
            grid = hf.Grid(spot_nodes=2000, variance_nodes=40, time_steps=10**6)
            hf.price(american, *TERMS[1:], grid=grid, solver=sys.argv[1])
        except TimeoutError as error:
            print(error is stop)
        stop.__traceback__ = None
        gc.collect()
        print(numba_runtime.memsys_get_stats_mi_alloc() - numba_runtime.memsys_get_stats_mi_free())
        print(hf.price(*TERMS) == before)
    """
    assert run(script, tmp_path, solver, NUMBA_NRT_STATS="1").split() == ["True", "True", "0", "True"]


def test_another_thread_cancels_a_solve_of_hours_by_the_flag():
    cancellation = runtime.Cancellation()
    timer = threading.Timer(0.3, cancellation.set)
    hf.price(AMERICAN, MODEL, MARKET, grid=GRID)  # loads the kernels, which may take longer than the timer
    with losing_nothing(), runtime.worker(cancellation), pytest.raises(KeyboardInterrupt):
        timer.start()
        hf.price(AMERICAN, MODEL, MARKET, grid=hf.Grid(spot_nodes=2000, variance_nodes=40, time_steps=10**6))
    timer.join()


@pytest.mark.parametrize(("point", "name"), [((1e9, 0.04), "spot"), ((100.0, 1e9), "variance")])
def test_a_point_outside_a_surface_loses_no_array(point, name):
    with losing_nothing(), pytest.raises(ValueError, match=f"{name} is outside"):
        hf.surface_price(hf.solve(option(), MODEL, MARKET, tol=1e-3).table, *point)


@kernel
def _allocate_twice(rows, columns):
    held = zeros(8)
    return len(empty((rows, columns))) + held[0]


@pytest.mark.parametrize("shape", [(2**30, 2**29), (2**40, 2**40), (-1, 1)])
def test_running_out_of_memory_loses_no_array(shape):
    with losing_nothing(), pytest.raises(MemoryError):
        _allocate_twice(*shape)


def test_an_interrupt_before_any_kernel_that_is_compiled_on_demand_loses_no_array(tmp_path):
    script = """
        import gc, sys
        from hocfast import installation
        from hocfast_kernels import intrinsics
        from numba.core.runtime import _nrt_python as numba_runtime

        find, places = intrinsics._address, set()

        def _address(*place):
            if place not in places:
                places.add(place)
                raise KeyboardInterrupt
            return find(*place)

        intrinsics._address = _address
        for use in (installation._warm_pricing, installation._warm_embedding, installation._warm_models):
            while True:
                try:
                    use()
                    break
                except KeyboardInterrupt:
                    pass
        gc.collect()
        alive = numba_runtime.memsys_get_stats_mi_alloc() - numba_runtime.memsys_get_stats_mi_free()
        print(len(places) > 50, alive, hf.price(*TERMS).price)
    """
    found = run(script, tmp_path, NUMBA_NRT_STATS="1")
    assert found == f"True 0 {hf.price(option(), MODEL, MARKET).price}\n"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_signal_during_compilation_is_raised_outside_the_compiler():
    @kernel
    def doubled(number):
        return 2 * number

    def interrupt(*_):
        raise Stop

    def signal_and_swallow(starting):
        if starting:
            with contextlib.suppress(Stop):  # as a destructor or a callback from LLVM does
                os.kill(os.getpid(), signal.SIGUSR1)
                answered.wait(10)

    answered, before = threading.Event(), signal.signal(signal.SIGUSR1, interrupt)
    doubled._cache.disable()
    try:
        with runtime.when_compiling(signal_and_swallow), pytest.raises(Stop):
            doubled(1)
    finally:
        answered.set()
        signal.signal(signal.SIGUSR1, before)
    assert doubled(2) == 4


def test_no_python_runs_while_results_are_handed_over():
    """A signal's handler would run there, and Numba would go on without the object that it asked for."""
    from hocfast_kernels.driver.inspection import axis_of

    given, called = (np.array([[0.0, 0.2, 1.0]]), -1.0, 1.0, 9), []
    axis_of(*given)
    sys.setprofile(lambda frame, event, _: event == "call" and called.append(frame.f_code.co_name))
    try:
        axis = axis_of(*given)
    finally:
        sys.setprofile(None)
    assert called == ["axis_of"]  # Numba reports the kernel itself
    assert (axis.nodes[0], axis.nodes[-1]) == pytest.approx((-1.0, 1.0))

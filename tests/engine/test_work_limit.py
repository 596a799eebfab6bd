"""The work limit counts all that a row costs, jumps and dates too. It counts multiplications, so no test is timed."""

import ctypes
import threading

import numpy as np
import pytest

import hocfast as hf
from hocfast import limits
from hocfast.engine import method, runtime
from tests.engine.cases import MARKET, MODEL, but, option

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")

NARROW = hf.Bates(
    v0=0.00638, kappa=1, theta=0.00638, sigma=0, rho=0, jump_intensity=18.2, jump_mean=-0.35, jump_vol=0
)
WIDE = hf.Bates(**vars(MODEL), jump_intensity=1.71, jump_mean=-0.249, jump_vol=0.109)
DAYS = [day / 252 for day in range(1, 1261)]
COSTLY = {
    "narrow jumps": (
        hf.Option(payoff="no-touch", maturity=0.102, barrier=82.3, monitoring_times=[0.051, 0.102]),
        NARROW,
    ),
    "jumps over a barrier": (option(maturity=2.6, barrier_type="down-and-in", barrier=50), WIDE),
    "exercise dates": (option(maturity=5, exercise="bermudan", exercise_times=DAYS), MODEL),
    "monitoring dates": (option(barrier_type="up-and-out", barrier=110, monitoring_times=DAYS[:252]), MODEL),
    "none": (option(), but(MODEL, sigma=2.0, rho=-0.99)),
}


@pytest.mark.parametrize("name", COSTLY)
def test_a_row_that_cannot_be_settled_costs_about_the_limit(name, monkeypatch):
    """The polls come once for so many nodes solved, and so count the work apart from the limit's own books."""
    methods, polls, methods_of, workspace = [], [], method.methods_of, runtime._Workspace()
    count = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: polls.append(0) or 0)
    workspace.poll = ctypes.cast(count, ctypes.c_void_p).value
    monkeypatch.setattr(limits, "MAX_WORK", 4e9)
    monkeypatch.setattr(
        method, "methods_of", lambda chosen: methods.append(methods_of(chosen)) or methods[-1]
    )
    monkeypatch.setattr(runtime._thread, "workspace", workspace)
    monkeypatch.setattr(threading, "main_thread", threading.current_thread)  # the only one that polls
    value = hf.price(*COSTLY[name], MARKET, tol=1e-10)
    assert value.status == "inexact" and value.error_estimate < 0.5
    assert 0.1 * limits.MAX_WORK < methods[0]["spent"][0] < 2.5 * limits.MAX_WORK
    assert 0 < 5 * 5e7 * len(polls) < 2 * limits.MAX_WORK


def test_the_narrower_windows_of_a_ladder_share_one_limit(monkeypatch):
    """Each rung is settled by itself within the limit, but that does not stretch to all six."""
    monkeypatch.setattr(limits, "MAX_WORK", 2e9)
    put, shifts = option(exercise="american", strike=125.0), np.linspace(0, 0.02, 6)
    model = but(MODEL, sigma=1.0)
    results = hf.scenarios([put], market=(model, MARKET), ladder={"vol": shifts}, tol=1e-6).positions
    assert results["status"].gather([0, -1]).to_list() == ["ok", "inexact"]
    assert hf.price(put, but(model, v0=0.22**2), MARKET, tol=1e-6).status == "ok"

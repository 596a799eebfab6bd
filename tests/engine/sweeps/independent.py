"""A price from outside the engine, for nearly any contract under any model."""

import contextlib

import hocfast as hf
from tests.contracts.term_sheets import dates_of, sheet_of
from tests.engine.cases import but
from tests.engine.sweeps import adi, elements
from tests.engine.sweeps.dynamics import scales_of

MOST_DRIFT = 1.0  # in deviations, for the spectral solver
_SCHEDULES = ("monitoring_times", "observation_times", "knock_in_monitoring")


def truth(contract, model, market, wanted):
    """The price and its uncertainty. The solvers refine until that is within `wanted`, or it gets too costly."""
    contract = _as_it_stands(contract, market.spot)
    if isinstance(contract, float):
        return contract, 0.0
    if isinstance(contract, hf.Option):
        with contextlib.suppress(hf.UnsupportedError):
            return hf.analytic.price(contract, model, market), 0.0
    solve = adi.extrapolated if method_of(contract, model, market) == "ADI" else elements.refined
    return solve(contract, model, market, wanted)


def method_of(contract, model, market):
    """The name of the solver that `truth` takes where there is no formula."""
    if _has_early_exercise(contract):
        return "ADI"
    # Polynomials ring at the front that a strong carry draws from a barrier.
    scales = scales_of(model, market, contract.maturity)
    rings = max(map(abs, scales.drifts)) > MOST_DRIFT * scales.deviation
    # Under 3/2 they also ring in the variance, when a continuous barrier makes the value fall steeply with it.
    rings |= model.diffusion_power == 1.5 and bool(sheet_of(contract).corridor)
    is_plain = getattr(contract, "payoff", "") == "vanilla" and not contract.monitoring_times
    return "ADI" if rings and is_plain and _has_no_clash(contract, market) else "spectral"


def takes(contract, model, market):
    """All but powers, no variance or time left, an observation today, and two clashes of dates for the ADI."""
    schedules = [getattr(contract, name, ()) for name in _SCHEDULES]
    observes_today = any(
        abs(time) < 1e-9 for times in schedules if not isinstance(times, str) for time in times
    )
    if getattr(contract, "power", 1) != 1 or contract.maturity <= 0 or model.v0 == 0 or observes_today:
        return False
    return not _has_early_exercise(contract) or _has_no_clash(contract, market)


def _has_no_clash(contract, market):
    """The ADI interpolates at a dividend, which would blur a kink or a step on the same date."""
    watched = {*dates_of(contract.monitoring_times, contract.maturity), round(contract.maturity, 10)}
    return watched.isdisjoint(round(time, 10) for time, _ in market.dividends)


def _has_early_exercise(contract):
    return getattr(contract, "exercise", "european") != "european"


def _as_it_stands(contract, spot):
    """With the side of a touch stated. Beyond a continuous barrier it is what that leaves: a contract, or cash."""
    if isinstance(contract, hf.Option) and contract.barrier and not contract.barrier_type:
        contract = but(contract, barrier_type="up-and-out" if contract.barrier > spot else "down-and-out")
    sheet = sheet_of(contract)
    if not sheet.corridor or sheet.corridor[0] < spot < sheet.corridor[1]:
        return contract
    if isinstance(contract, hf.Autocallable):
        return but(contract, knocked_in=True)
    if sheet.knocks_in:
        return but(contract, barrier_type=None, barrier=None, barrier_upper=None, rebate=0.0)
    return float(sheet.rebate)

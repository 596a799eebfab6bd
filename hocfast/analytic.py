"""Fourier prices of European options, as an independent check. The pricer never uses them."""

import math
from collections.abc import Callable

import numpy as np

from hocfast.errors import UnsupportedError
from hocfast.fourier import transforms
from hocfast.fourier.quadrature import Complexes, Floats, integrate_exponential
from hocfast.market import Market, cash_dividends, discount_of, forwards_of
from hocfast.models import JUMP_PARAMETERS, Bates, Heston, Model, ThreeHalves, periods
from hocfast.pricing import checked_terms
from hocfast.products.option import Option

__all__ = ["price"]

_Transform = Callable[[Complexes, Model, float], Complexes]


def price(option: Option, model: Model, market: Market) -> float:
    """The price of a European vanilla or cash digital, to about 1e-12 of the strike or the cash amount.

    It covers `Heston` and `Bates`, with piecewise parameters too, and `ThreeHalves` with constant ones; rates may be
    curves. Anything else raises `UnsupportedError`. A put is the discounted expectation of its payoff, and a
    call follows by parity.
    """
    checked_terms(option, model, market)
    _check_contract(option, market)
    transform = _transform_of(model, option.maturity)
    forward = forwards_of(market, market.spot, option.maturity)
    if _has_no_variance(model, option.maturity):
        gain = forward - option.strike if option.type == "call" else option.strike - forward
        payoff = option.cash * (gain > 0) if option.payoff == "digital" else max(gain, 0.0)
    else:
        payoff = _expected_payoff(option, forward, lambda w: transform(w, model, option.maturity))
    return discount_of(market, option.maturity) * payoff


def _expected_payoff(option: Option, forward: float, transform: Callable[[Complexes], Complexes]) -> float:
    """Inverts the transform of min(S / K, 1), 1 / (w (1 - w)), or that of the step at K, 1 / w."""
    moneyness = math.log(forward) - math.log(option.strike)
    damping = 1 / max(2.0, moneyness)  # keeps (F / K)^w of order one
    digital = option.payoff == "digital"

    def exponent(frequency: Floats) -> Complexes:
        w = np.asarray(damping + 1j * frequency, dtype=np.complex128)
        return np.asarray(transform(w) + w * moneyness - np.log(w if digital else w * (1 - w)))

    share = min(max(integrate_exponential(exponent, damping) / math.pi, 0.0), 1.0)
    if digital:
        return option.cash * (share if option.type == "call" else 1 - share)
    return (forward if option.type == "call" else option.strike) - min(option.strike * share, forward)


def _check_contract(option: Option, market: Market) -> None:
    if not isinstance(option, Option):
        raise _no_formula(f"the {type(option).__name__.lower()} payoff")
    for present, name in (
        (option.exercise != "european", f"{option.exercise} exercise"),
        (option.payoff not in ("vanilla", "digital"), f"the {option.payoff} payoff"),
        (option.barrier_type is not None, f"a barrier ({option.barrier_type})"),
        (option.power != 1, f"power {option.power}"),
        (bool(cash_dividends(market, option.maturity)), "cash dividends before expiry"),
    ):
        if present:
            raise _no_formula(name)


def _transform_of(model: Model, maturity: float) -> _Transform:
    if isinstance(model, Heston):
        return transforms.heston
    if isinstance(model, Bates):
        jumps = any(intensity for _, intensity, *_ in periods(model, maturity, JUMP_PARAMETERS))
        if jumps and _has_no_variance(model, maturity):  # the transform would not decay
            raise _no_formula("the Bates model with no variance but that of its jumps")
        return transforms.bates
    if not isinstance(model, ThreeHalves):
        raise _no_formula(f"the {type(model).__name__} model")
    if len(periods(model, maturity)) > 1:
        raise _no_formula("the ThreeHalves model with piecewise parameters")
    return transforms.three_halves


def _has_no_variance(model: Model, maturity: float) -> bool:
    """Whether the variance of ln S is far too small to show in a price."""
    inflow = sum(length * kappa * theta for length, kappa, theta, *_ in periods(model, maturity))
    if isinstance(model, Heston | Bates):
        return (model.v0 + inflow) * maturity < 1e-60
    return model.v0 * maturity == 0 or math.log(model.v0 * maturity) + inflow < math.log(1e-60)


def _no_formula(name: str) -> UnsupportedError:
    return UnsupportedError(f"hocfast.analytic has no formula for {name}; use hocfast.price")

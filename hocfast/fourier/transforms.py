"""ln E[(S / F)^w] at expiry, for complex w with a real part between 0 and 1. F is the forward.

Each formula keeps its accuracy as sigma, kappa or the maturity goes to 0 and as |rho| goes to 1.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from hocfast.fourier.quadrature import Complexes, Floats
from hocfast.models import JUMP_PARAMETERS, Model, periods

_LOG_SERIES = [0.0] + [(-1) ** k / (k + 1) for k in range(1, 13)]
_SERIES_BELOW = 0.05
_STIRLING_SERIES = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]
_STIRLING_FROM = 20.0  # the series is good to 1e-17 from here
_NO_SIGMA = 1e-14  # a smaller sigma moves no price by a rounding error


def heston(w: Complexes, model: Model, maturity: float) -> Complexes:
    """A + B v0, with B' = w (w - 1) / 2 - (kappa - w rho sigma) B + sigma² B² / 2 and A' = kappa theta B."""
    source = w * (w - 1) / 2
    constant, loading = np.zeros_like(w), np.zeros_like(w)
    for length, kappa, theta, sigma, rho in reversed(periods(model, maturity)):
        if max(kappa, sigma) < _NO_SIGMA:
            loading = loading + source * length
            continue
        reversion = kappa - w * rho * sigma
        root = _root(w, kappa, sigma, rho)
        limit = 2 * source / (reversion + root)
        decayed_time = -np.expm1(-root * length) / root
        bend = sigma**2 / 2 * (limit - loading) * decayed_time
        transient = (loading - limit) * decayed_time * _log_ratio(bend)
        constant = constant + kappa * theta * (limit * length + transient)
        slope = (loading - limit) * (sigma**2 / 2 * (loading - limit) - root)
        loading = loading + slope * decayed_time / (1 + bend)
    return constant + loading * model.v0


def bates(w: Complexes, model: Model, maturity: float) -> Complexes:
    """Heston's, and what lognormal jumps add: intensity T (E[(1 + J)^w] - 1 - w E[J]). Bates (1996)."""
    total = heston(w, model, maturity)
    for length, intensity, mean, vol in periods(model, maturity, JUMP_PARAMETERS):
        total += (
            intensity * length * (np.expm1(w * (mean + w * vol**2 / 2)) - w * math.expm1(mean + vol**2 / 2))
        )
    return total


def three_halves(w: Complexes, model: Model, maturity: float) -> Complexes:
    """ln of X^a Γ(c - a) / Γ(c) M(a, c, -X), with Kummer's function M; constant parameters.

    By Kummer's transformation this is the mean of X^a Γ(c + n - a) / Γ(c + n) over a Poisson count n of
    mean X, a sum in which little cancels.
    """
    [(_, kappa, theta, sigma, rho)] = periods(model, maturity)
    growth = kappa * theta * maturity
    log_clock = math.log(model.v0) + math.log(maturity)  # of v0 times the integral of exp(kappa theta t)
    log_clock += growth + math.log(-math.expm1(-growth) / growth) if growth else 0.0
    if sigma < _NO_SIGMA:
        variance = np.logaddexp(0, math.log(kappa) + log_clock) / kappa if kappa else math.exp(log_clock)
        return w * (w - 1) / 2 * float(variance)
    log_mean = math.log(2 / sigma**2) - log_clock
    w = w[..., None]
    reversion = kappa + sigma**2 / 2
    root = _root(w, reversion, sigma, rho)
    a = w * (1 - w) / (reversion - w * rho * sigma + root)
    offsets, log_weights = _poisson(log_mean)
    terms = log_weights + _log_gamma_ratio(1 + 2 * root / sigma**2 + offsets, a, log_mean)
    largest = np.take_along_axis(terms, terms.real.argmax(axis=-1)[..., None], axis=-1)
    return np.asarray(largest[..., 0] + np.log(np.exp(terms - largest).sum(axis=-1)))


def _root(w: Complexes, kappa: float, sigma: float, rho: float) -> Complexes:
    """The square root of (kappa - w rho sigma)² - sigma² w (w - 1)."""
    return np.sqrt(
        kappa**2 + sigma * (sigma - 2 * kappa * rho) * w - (1 - rho) * (1 + rho) * (sigma * w) ** 2
    )


def _poisson(log_mean: float) -> tuple[Floats, Floats]:
    """Counts less their mean, and the logarithms of their weights."""
    mean = math.exp(log_mean)
    if mean < 400:
        offsets = np.arange(int(mean + 12 * math.sqrt(mean)) + 30, dtype=np.float64) - mean
    else:  # the terms are smooth in the count, so the trapezoidal rule on a coarse lattice sums them
        offsets = math.sqrt(mean) * np.linspace(-13, 13, 105)
    shifts = offsets.astype(np.complex128)
    log_weights = _log_gamma_ratio(shifts + 1, shifts, log_mean).real
    return offsets, log_weights - np.logaddexp.reduce(log_weights)


def _log_gamma_ratio(offset: Complexes, a: Complexes, log_mean: float) -> Complexes:
    """ln of X^a Γ(b - a) / Γ(b) for b = X + offset, without subtracting large logarithms."""
    from scipy.special import loggamma

    mean = math.exp(log_mean)
    offset, a = np.broadcast_arrays(offset, a)
    b = mean + offset
    ratio = np.empty_like(b)
    small = np.minimum(np.abs(b), np.abs(b - a)) < _STIRLING_FROM
    ratio[small] = a[small] * log_mean + loggamma((b - a)[small]) - loggamma(b[small])
    offset, a, b = offset[~small], a[~small], b[~small]
    log_b_by_mean = offset / mean * _log_ratio(offset / mean) if mean > 1 else np.log(b) - log_mean
    leading = (a + 0.5) / b - (b - a - 0.5) / b * _log_excess(-a / b) - log_b_by_mean
    ratio[~small] = a * leading + _stirling_tail(b - a) - _stirling_tail(b)
    return ratio


def _stirling_tail(z: Complexes) -> Complexes:
    return np.asarray(polyval((1 / z) ** 2, _STIRLING_SERIES) / z)


def _log_ratio(z: Complexes) -> Complexes:
    """ln(1 + z) / z. NumPy's log1p loses small complex arguments."""
    ratio = np.empty_like(z)
    small = np.abs(z) < _SERIES_BELOW
    ratio[small] = 1 + polyval(z[small], _LOG_SERIES)
    ratio[~small] = np.log(1 + z[~small]) / z[~small]
    return ratio


def _log_excess(z: Complexes) -> Complexes:
    """ln(1 + z) / z - 1."""
    return np.where(np.abs(z) < _SERIES_BELOW, polyval(z, _LOG_SERIES), _log_ratio(z) - 1)

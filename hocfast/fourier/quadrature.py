"""Integrals of oscillating functions over the half line, at a cost that does not depend on the frequency."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hocfast.errors import SolverError

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]

_DEGREES = np.arange(24)
_NODES, _WEIGHTS = legendre.leggauss(len(_DEGREES))
_TO_LEGENDRE = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_NEGLIGIBLE = 1e-16
_PANEL_ERROR = 1e-13
_OCTAVES = 64
_MAX_PANELS = 2000


def integrate_exponential(exponent: Callable[[Floats], Complexes], scale: float) -> float:
    """The integral of Re exp(exponent(u)) over u > 0, for a result of order one.

    Panels start at the width `scale`, double from there on, and are halved until they are resolved.
    """
    edges = scale * 2.0 ** np.arange(_OCTAVES)
    matters = np.flatnonzero(edges * np.exp(exponent(edges).real) > _NEGLIGIBLE)
    edges = np.concatenate(([0.0], edges[: matters.max(initial=0) + 2]))
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    total = 0.0
    while 0 < len(centres) <= _MAX_PANELS:
        parts, errors = _filon(exponent, centres, radii)
        resolved = errors <= _PANEL_ERROR
        total += float(parts[resolved].sum())
        centres, radii = centres[~resolved], radii[~resolved] / 2
        centres, radii = np.concatenate((centres - radii, centres + radii)), np.tile(radii, 2)
    if len(centres):
        raise SolverError("the Fourier integral did not converge for these parameters")
    return total


def _filon(exponent: Callable[[Floats], Complexes], centres: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """Each panel's integral and error: its mean oscillation is exact, the rest a Legendre series."""
    from scipy.special import spherical_jn

    logs = exponent(centres[:, None] + radii[:, None] * _NODES)
    frequency = (logs[:, -1:] - logs[:, :1]).imag / (_NODES[-1] - _NODES[0])
    series = np.exp(logs - 1j * frequency * _NODES) @ _TO_LEGENDRE
    # The integral of P_n(t) exp(i f t) over [-1, 1] is 2 i^n j_n(f).
    moments = 2 * np.where(frequency < 0, -1j, 1j) ** _DEGREES * spherical_jn(_DEGREES, np.abs(frequency))
    damping = len(_DEGREES) / (len(_DEGREES) + np.abs(frequency[:, 0]))
    return radii * (series * moments).sum(axis=1).real, radii * damping * np.abs(series[:, -2:]).sum(axis=1)

"""The peers' settings and grids, and the barrier references: slow to find, so they are kept in `data/`."""

import functools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hocfast as hf
from bench import adi, quantlib
from bench.cases import DATA, FINE_BARRIERS, HEADLINE, TOLERANCES, Case, cases, has_reflection
from bench.search import Peer, Search, Setup
from bench.storage import rounded, write_entries

GRIDS = DATA / "grids.json"
_QUANTLIB_SCHEMES = ("ModifiedHundsdorfer", "Hundsdorfer", "ModifiedCraigSneyd", "CraigSneyd", "Douglas")
_ALWAYS_STABLE = 0.789  # 1/2 + sqrt(3)/6, the usual implicitness of Hundsdorfer-Verwer
_FINE_TOL = 1e-6
_LARGEST_DISAGREEMENT = min(TOLERANCES["barrier"]) / 2


def _adi_settings(case: Case) -> dict[str, list[Setup]]:
    weights = (0.5, 0.0, 1.5) if case.contract == "barrier" else (0.0,)
    phases = (1, 3) if case.contract != "european" else (1,)
    return {
        "lines": [{"x_zoom": zoom, "barrier_weight": w} for zoom in (0.8, 0.2, 0.4, 1.5) for w in weights],
        "width": [{"v_zoom": zoom} for zoom in (0.5, 0.1, 0.25, 1.0, 2.5)],
        "steps": [
            {"implicitness": implicitness, "damping": damping, "phases": count}
            for implicitness in (adi.L_STABLE, 0.4, _ALWAYS_STABLE)
            for damping in (2, 0)
            for count in phases
        ],
    }


def _quantlib_settings(_: Case) -> dict[str, list[Setup]]:
    steps = [{"scheme": scheme, "damping": damping} for scheme in _QUANTLIB_SCHEMES for damping in (0, 2)]
    return {"lines": [{}], "width": [{}], "steps": steps}


PEERS = {
    "adi": Peer(adi.price, _adi_settings, lambda tol: {"digits": round(-math.log10(tol), 1)}, 4, 3, 2.0),
    "quantlib": Peer(quantlib.price, _quantlib_settings, lambda tol: {}, 1, 2, 1.5),
}


def _tolerances(peer: str, contract: str) -> list[float]:
    finest = HEADLINE[contract] if peer == "quantlib" else 0.0
    return [tolerance for tolerance in TOLERANCES[contract] if tolerance >= finest]


def grids() -> dict[str, Any]:
    """For each point of a peer's curve: its `setup` and its `error`. A curve ends at its first miss."""
    return _load(GRIDS)


def calibrate(only: str = "", again: bool = False) -> Iterator[str]:
    """Fill in the points whose name contains `only`, saving and describing each as it is found."""
    for case in cases():
        known = has_reflection(case) or case.name in _load(FINE_BARRIERS)
        if case.contract == "barrier" and not known:
            _save(FINE_BARRIERS, case.name, _fine_barrier(case))
            yield f"{case.key}: references"
    for name in PEERS:
        for case in cases():
            yield from _calibrate_curve(name, case, only, again)


def _calibrate_curve(peer: str, case: Case, only: str, again: bool) -> Iterator[str]:
    search = None
    for tolerance in _tolerances(peer, case.contract):
        point = case.point(peer, tolerance)
        if only in point and (again or point not in grids()):
            search = search or Search(PEERS[peer], case)
            setup, error, seconds = search.cheapest(tolerance)
            _save(GRIDS, point, {"setup": setup, "error": rounded(error)})
            note = "" if error <= tolerance else " (not reached)"
            yield f"{point}: {seconds * 1e3:.3g} ms, error {error:.1e}{note}, {list(setup.values())}"
        if point in grids() and grids()[point]["error"] > tolerance:
            return


def _fine_barrier(case: Case) -> dict[str, Any]:
    """A much finer hocfast solve, held against Richardson's extrapolation of the ADI."""
    prices = case.prices(lambda *terms: hf.price(*terms, tol=_FINE_TOL).price)
    solver = functools.partial(adi.price, digits=8.0, barrier_weight=1.0, v_zoom=0.1, damping=2, phases=3)
    coarse, fine = (
        case.prices(functools.partial(solver, lines=300 * scale, width=80 * scale, steps=90 * scale))
        for scale in (1, 2)
    )
    gap = max(
        abs((4 * b - a) / 3 - price) / option.strike
        for a, b, price, option in zip(coarse, fine, prices, case.options, strict=True)
    )
    if not gap <= _LARGEST_DISAGREEMENT:
        raise ArithmeticError(f"{case.key}: hocfast and the ADI differ by {gap:.1e} of the strike")
    return {"prices": [round(price, 7) for price in prices], "tol": _FINE_TOL, "gap_to_adi": rounded(gap)}


def _load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def _save(path: Path, name: str, entry: dict[str, Any]) -> None:
    write_entries(path, dict(sorted((_load(path) | {name: entry}).items())))

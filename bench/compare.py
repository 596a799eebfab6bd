"""Regressions from one run to the next.

A single time is noisy, so times are judged by families, such as all Americans by the default scheme, with a wider
margin for each alone. A slowdown that the machine shared, as the yardstick and the other load show, is excused.
"""

import collections
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from bench.runs import Result, Run, RunError

THRESHOLD = 0.25
FLAT_MB = 5.0  # of growth over many solves: 500 bytes a solve
_LEAST_FAMILY = 4
_PEERS = ("adi/", "_by_quantlib", "/quantlib/", "one_integral", "chain_by_integrals", "peak[")


class Change(NamedTuple):
    name: str
    what: str
    regressed: bool


def changes(old: Run, new: Run, threshold: float = THRESHOLD) -> list[Change]:
    """Each family's change in time, and every other change that is a regression."""
    own = [name for name in old.results if not any(peer in name for peer in _PEERS)]
    shared = [name for name in own if name in new.results]
    if not shared:
        raise RunError("the two runs have no benchmark of hocfast in common")
    families, found = collections.defaultdict(dict), []
    for name in shared:
        families[_family(name)][name] = _slowdown(old.results[name], new.results[name])
        found += [
            Change(name, what, True)
            for what in _other_faults(old.results[name], new.results[name], threshold)
        ]
    for family, slowdowns in families.items():
        mean, judged = statistics.geometric_mean(slowdowns.values()), len(slowdowns) >= _LEAST_FAMILY
        found.append(
            Change(family, f"time x {mean:.2f} over {len(slowdowns)}", judged and mean > 1 + threshold)
        )
        alone = (1 + threshold) ** (3 if judged else 2)
        found += [
            Change(name, f"time x {slowdown:.2f}", True)
            for name, slowdown in slowdowns.items()
            if slowdown > alone
        ]
    return found + [Change(name, "failed", True) for name in new.failed]


def _family(name: str) -> str:
    test, _, parameters = name.partition("[")
    parts = parameters.removesuffix("]").split("/")
    if test == "price":
        return f"price: {parts[0]} by {parts[2]}"
    return f"stage: {' '.join(parts[2:])}" if test == "stage" else test


def _slowdown(old: Result, new: Result) -> float:
    """The ratio of the times, moved toward 1 by as much as the machine accounts for."""
    ratio, machine = new["seconds"] / old["seconds"], new["yardstick"] / old["yardstick"]
    if new["clock"] == "wall":
        machine *= (1 + new["other_load"]) / (1 + old["other_load"])
    return statistics.median((ratio, ratio / machine, 1.0))


def _other_faults(old: Result, new: Result, threshold: float) -> Iterator[str]:
    if old.get("reached") and not new["reached"]:
        yield f"the error of {new['error']:.1e} is no longer within the tolerance"
    for field in ("peak_mb", "peak_gb"):
        if field in old and new[field] > (1 + threshold) * old[field]:
            yield f"peak memory x {new[field] / old[field]:.2f}"
    if "growth_mb" in old and new["growth_mb"] > old["growth_mb"] + FLAT_MB:
        yield f"memory grows by {new['growth_mb']:.0f} MB"
    if old.get("vector_instructions") and not new["vector_instructions"]:
        yield "the compiled code has no vector instructions"

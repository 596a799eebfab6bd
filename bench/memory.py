"""Work whose memory is measured in a process of its own: `python -m bench.memory TASK` prints the figures."""

import dataclasses
import json
import sys
from pathlib import Path

import hocfast as hf
from bench import listed
from bench.cases import book_columns, cases, find, spx_book

SOLVES, SETTLING = 10_000, 1_000


def megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def many_solves(solver: str) -> dict[str, float]:
    """Every price has new parameters, and most have another grid than the last.

    The parameters stay near those of the settling prices: a larger grid would need more memory, with no leak.
    """
    mixed, resident = cases(), []
    period = SETTLING - SETTLING % len(mixed)
    for count in range(1, SOLVES + 1):
        case = mixed[count % len(mixed)]
        model = dataclasses.replace(
            case.model, theta=case.model.theta * (1 + 1e-4 * (count % period) + 1e-12 * count)
        )
        hf.price(case.options[1], model, case.market, tol=1e-3, solver=solver)
        if count >= SETTLING and count % 100 == 0:
            resident.append(megabytes("VmRSS"))
    return {"solves": SOLVES, "growth_mb": max(resident) - resident[0]}


def one_price(**keywords: object) -> None:
    case = find("european/hout4-91d")
    hf.price(case.options[1], case.model, case.market, **keywords)


def chain() -> None:
    rows, model, market = spx_book()
    columns = dict(zip(("type", "strike", "maturity"), map(list, zip(*rows, strict=True)), strict=True))
    hf.revalue(
        columns | {name: [value] * len(rows) for name, value in book_columns(model, market).items()},
        threads=1,
    )


TASKS = {
    "price": one_price,
    "chain": chain,
    "listed": lambda: hf.revalue(listed.book(), threads=1).is_empty(),
    "large": lambda: one_price(scheme="v3", grid=hf.Grid(spot_nodes=321, variance_nodes=641, time_steps=8)),
    "band": lambda: many_solves("band"),
    "pardiso": lambda: many_solves("pardiso"),
}

if __name__ == "__main__":
    print(json.dumps((TASKS[sys.argv[1]]() or {}) | {"peak_mb": megabytes("VmHWM")}))

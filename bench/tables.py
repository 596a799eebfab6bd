"""The figures of a run, as Markdown blocks for the pages in `report.PAGES`."""

import statistics
from collections.abc import Callable, Iterable, Sequence

from bench import targets
from bench.cases import HEADLINE, TOLERANCES, cases
from bench.ratios import Figure, cases_of, point, speed_up, speed_up_at_equal_error
from bench.runs import Result, Run
from bench.targets import tolerance_text

_QUIET_LOAD = 0.1
_ABSENT = "–"
_STAGES = {
    "assemble": "Assemble",
    "band/factorise": "Band: factorise",
    "band/solve": "Band: solve",
    "pardiso/first": "PARDISO: analyse and factorise",
    "pardiso/factorise": "PARDISO: factorise again",
    "pardiso/solve": "PARDISO: solve",
}


def conditions(run: Run) -> str:
    machine = run.machine
    software = ", ".join(f"{name} {version}" for name, version in machine["software"].items())
    load = f"was shared: other programs kept {run.other_load:g} cores busy"
    return (
        f"Measured on {run.date[:10]} on {machine['cores']} cores ({machine['processor']}, family "
        f"{machine['family']}, model {machine['model']}), {machine['system']}.\n{software}.\n"
        f"The machine {'was otherwise idle' if run.other_load <= _QUIET_LOAD else load}."
    )


def target_table(run: Run) -> str:
    rows = [
        (
            target.work,
            _figure(figure, target.unit, digits=4 if abs(figure.value / target.goal - 1) < 0.01 else 3),
            f"{'at most ' * target.at_most}{target.goal:g}{target.unit}",
            targets.verdict(target, figure),
        )
        for target, figure in targets.measured(run)
    ]
    return _table(("Work", "Measured", "Target", "Met"), rows)


def _headline(run: Run) -> str:
    rows = [
        (
            "A chain of 1,680 Americans with cash dividends",
            _time(run.results["listed_chain"]["seconds"]),
            _figure(targets.listed_against_quantlib(run)),
        ),
        *(
            (
                f"One {contract.title() if contract != 'barrier' else contract} at `tol={tolerance_text(tolerance)}`",
                _time(_mean_time(run, contract, tolerance)),
                _figure(speed_up(run, contract, "quantlib", tolerance)),
            )
            for contract, tolerance in HEADLINE.items()
        ),
    ]
    return _table(("With Greeks, on one thread", "hocfast", "Against QuantLib's finite differences"), rows)


def _losses(run: Run) -> str:
    """How many times longer hocfast takes."""
    integral = statistics.geometric_mean(result["seconds"] for result in run.named("one_integral").values())
    rows = [
        (
            words,
            *(
                _figure(Figure(1 / speed_up(run, contract, peer, HEADLINE[contract]).value))
                for peer in ("adi", "refined_adi")
            ),
            fourier,
        )
        for contract, words, fourier in (
            (
                "european",
                "One European",
                _figure(Figure(_mean_time(run, "european", HEADLINE["european"]) / integral)),
            ),
            ("american", "One American", _ABSENT),
            ("barrier", "One barrier", _ABSENT),
        )
    ]
    reached = [point(run, case, "refined_adi", HEADLINE[case.contract])["reached"] for case in cases()]
    table = _table(
        (
            "hocfast's time over that of",
            "an ADI tuned with the answer known",
            "that ADI with a tolerance",
            "a Fourier integral",
        ),
        rows,
    )
    misses = f"{reached.count(False)} of the {len(reached)} parameter sets"
    return f"{table}\n\nThe ADI with a tolerance missed it on {misses}."


def _by_case(run: Run) -> str:
    rows = []
    for case in cases():
        model, option, tolerance = case.model, case.options[1], HEADLINE[case.contract]
        results = [
            point(run, case, name, tolerance) for name in ("hocfast", "adi", "refined_adi", "quantlib")
        ]
        results.append(run.results.get(f"price[{case.point('v3', tolerance)}]"))
        contract = (option.barrier_type or case.contract).capitalize()
        rows.append(
            (
                f"{contract} {option.type}" + (f" at {option.barrier:g}" if option.barrier else ""),
                f"{option.maturity * 365:.0f}",
                f"{model.sigma:.2f}",
                f"{model.rho:.2f}",
                _number(2 * model.kappa * model.theta / model.sigma**2),
                tolerance_text(results[0]["error"]),
                *(_milliseconds(result) if result else "unstable" for result in results),
            )
        )
    return _table(
        (
            "Contract",
            "Days",
            "σ",
            "ρ",
            "2κθ/σ²",
            "Error",
            "hocfast",
            "Tuned ADI",
            "ADI with a tolerance",
            "QuantLib",
            "`v3`",
        ),
        rows,
    )


def _against_adi(run: Run) -> str:
    rows = [
        (
            contract.title(),
            tolerance_text(tolerance),
            _time(_mean_time(run, contract, tolerance)),
            *(
                _figure(ratio(run, contract, "adi", tolerance))
                for ratio in (speed_up, speed_up_at_equal_error)
            ),
        )
        for contract, tolerances in TOLERANCES.items()
        for tolerance in tolerances
    ]
    return _table(
        ("Contract", "`tol`", "hocfast", "Speed-up at equal `tol`", "At equal measured error"), rows
    )


def _against_fourier(run: Run) -> str:
    one = statistics.geometric_mean(result["seconds"] for result in run.named("one_integral").values())
    rows = [("One European", _mean_time(run, "european", HEADLINE["european"]), one)]
    for result in run.named("chain_by_integrals").values():
        work = f"The SPX chain, {result['nodes']} nodes an integral (error {tolerance_text(result['error'])})"
        rows.append((work, run.results["chain_by_hocfast"]["seconds"], result["seconds"]))
    return _table(
        ("Work", "hocfast, with Greeks", "Fourier, prices alone", "Speed-up"),
        [(work, _time(own), _time(other), _figure(Figure(other / own))) for work, own, other in rows],
    )


def _throughput(run: Run) -> str:
    rows = []
    for contract in HEADLINE:
        results = [run.results[f"throughput[{contract}-{threads}]"] for threads in (1, 2)]
        rates = (
            _number(result[unit] / result["seconds"]) for unit in ("options", "solves") for result in results
        )
        rows.append((contract.title(), str(results[0]["options"] // results[0]["solves"]), *rates))
    return _table(
        ("Book", "Options a solve", "Options/s", "On two threads", "Solves/s", "On two threads"), rows
    )


def _stages(run: Run) -> str:
    rows = []
    for grid in (name.removesuffix("/assemble]") for name in run.results if name.endswith("/assemble]")):
        scheme, size = grid.removeprefix("stage[").split("/")
        results = (run.results.get(f"{grid}/{stage}]") for stage in _STAGES)
        times = (_time(result["seconds"]) if result else _ABSENT for result in results)
        rows.append((f"`{scheme}`", size.replace("x", " x "), *times))
    return _table(("Scheme", "Nodes", *_STAGES.values()), rows)


def _band(run: Run) -> str:
    own, peak = run.results["band_lu"], 1 / min(result["seconds"] for result in run.named("peak").values())
    rows = []
    for field, label in (
        ("seconds", "hocfast"),
        ("scipy_seconds", "SciPy's `dgbtrf`"),
        ("mkl_seconds", "MKL's `dgbtrf`"),
    ):
        if seconds := own.get(field):
            rate = own["operations_needed"] / seconds
            rows.append((label, _time(seconds), _number(rate / 1e9), f"{rate / peak:.0%}"))
    return (
        _table(("Factorisation", "Time", "Gflop/s", "Share of the peak"), rows)
        + f"\n\nThe core's measured peak is {peak / 1e9:.0f} Gflop/s. The compiled factorisation holds "
        f"{own['vector_instructions']} vector multiply-add instructions."
    )


def _process(run: Run) -> str:
    starts = {
        "Import Numba and run a trivial cached kernel": run.results["warm_start"]["numba_seconds"],
        "`import hocfast`": run.results["import"]["seconds"],
        "Import and a first price, warm cache": run.results["warm_start"]["seconds"],
        "Import, a European and an American, empty cache": run.results["empty_cache"]["seconds"],
    }
    peaks = {
        "price": "One price",
        "chain": "The SPX chain",
        "listed": "The listed chain",
        "large": "`v3` on 321 x 641 nodes, with PARDISO",
        "band": "10,000 prices on `band`",
        "pardiso": "10,000 prices on `pardiso`",
    }
    times = [(label, _time(seconds)) for label, seconds in starts.items()]
    memory = [
        (label, f"{result['peak_mb']:.0f} MB")
        for task, label in peaks.items()
        if (result := run.results.get(f"memory[{task}]"))
    ]
    return (
        _table(("A new process", "Time"), times) + "\n\n" + _table(("A new process", "Peak memory"), memory)
    )


BLOCKS: dict[str, Callable[[Run], str]] = {
    "conditions": conditions,
    "headline": _headline,
    "losses": _losses,
    "targets": target_table,
    "cases": _by_case,
    "adi": _against_adi,
    "fourier": _against_fourier,
    "throughput": _throughput,
    "stages": _stages,
    "band": _band,
    "process": _process,
}


def _mean_time(run: Run, contract: str, tolerance: float) -> float:
    return statistics.geometric_mean(
        point(run, case, "hocfast", tolerance)["seconds"] for case in cases_of(contract)
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join((first, "|---" * len(header) + "|", *rest))


def _number(value: float, digits: int = 3) -> str:
    """With one digit fewer below 1."""
    short = float(f"{value:.{digits - (value < 1)}g}")
    return f"{short:,.0f}" if short >= 100 else f"{short:g}"


def _figure(figure: Figure, unit: str = "x", digits: int = 3) -> str:
    return f"{'≥ ' * figure.lower_bound}{_number(figure.value, digits)}{unit}"


def _milliseconds(result: Result) -> str:
    return _figure(Figure(1e3 * result["seconds"], not result["reached"]), "")


def _time(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{_number(scale * seconds)} {unit}"

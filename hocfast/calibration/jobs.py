"""Fitting chains on a pool, so that one bad underlying costs no other."""

import functools
from collections.abc import Callable

from hocfast.book.isolation import FAILURES
from hocfast.calibration import search
from hocfast.calibration.chain import Chain
from hocfast.calibration.lsv import fitting as lsv
from hocfast.calibration.parameters import Request
from hocfast.calibration.results import Calibration
from hocfast.engine.pool import Pool
from hocfast.errors import HocfastError, InputError, SolverError
from hocfast.models import LocalStochastic

Outcome = Calibration | HocfastError


def fit_all(
    chains: list[Chain], request: Request, pool: Pool, as_pandas: bool, strict: bool
) -> list[Outcome]:
    work = _Fits(chains, functools.partial(_fit, request, as_pandas, strict, len(chains) > 1))
    pool.run(work)
    return [work.outcomes[number] for number in range(len(chains))]


class _Fits:
    def __init__(self, chains: list[Chain], fit: Callable[[Chain], Outcome]) -> None:
        self.chains, self.fit, self.outcomes = chains, fit, dict[int, Outcome]()
        self.sizes = [len(chain.reasons) for chain in chains]

    def job(self, number: int) -> Callable[[], Outcome]:
        return functools.partial(self.fit, self.chains[number])

    def store(self, number: int, outcome: Outcome) -> None:
        self.outcomes[number] = outcome


def _fit(request: Request, as_pandas: bool, strict: bool, judge_now: bool, chain: Chain) -> Outcome:
    """With `judge_now` the PDE's check of the fit runs on the pool too."""
    try:
        if isinstance(chain.start, LocalStochastic):  # yesterday's sigma was mixed
            chain = chain._replace(start=lsv.mixed(chain.start.base, 1 / (request.mixing or 1.0)))
        fit = search.fit(chain, request)
        if request.mixing is not None:
            fit = lsv.with_leverage(fit, request.mixing)
        if strict and fit.warnings:
            raise InputError(fit.warnings[0])
        result = Calibration(
            chain.underlying, chain.valuation_date, fit.model, fit.smiles.market, fit, as_pandas
        )
        if judge_now:
            _ = result.status
    except FAILURES as error:
        if isinstance(error, HocfastError):
            return type(error)(". ".join([str(error), *(() if strict else chain.warnings)]))
        return SolverError(f"the fit failed ({error!r})")
    return result

"""All that is known of one underlying on one date, with a key for every number."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hocfast import checks, curves, models
from hocfast.curves import Piecewise, Term, ZeroCurve
from hocfast.leverage import Leverage, flat_values, rolled_leverage, with_flat_values
from hocfast.market import Market
from hocfast.models import JUMP_PARAMETERS, PARAMETERS, Bates, LocalStochastic, Model
from hocfast.schedules import DAYS_PER_YEAR, SAME_TIME

STATE = ("spot", "v0")  # where a solution is read; a move in any other kind needs another solve
COEFFICIENTS = (*PARAMETERS, "rate", "dividend_yield", *JUMP_PARAMETERS)
KINDS = (*STATE, *COEFFICIENTS, "dividend", "leverage")


class Key(NamedTuple):
    """One number, such as `rate[2]`. Without an index it is the only one of its kind, or stands for all of them."""

    kind: str
    place: int | None = None  # a leverage's are counted row by row

    def __str__(self) -> str:
        return self.kind if self.place is None else f"{self.kind}[{self.place}]"


class Process(NamedTuple):
    """What a model is apart from its numbers."""

    name: str
    drift_power: float
    diffusion_power: float
    scales_with_strike: bool
    judge: Model | None  # a user's model that says by itself which moments are finite


class Snapshot(NamedTuple):
    """Times are in years from `date`. None stands for what is not there: the jumps of a diffusion, the whole model
    of a future's market, and the spot and v0 of a group whose rows have their own.
    """

    kappa: float | Piecewise | None = None
    theta: float | Piecewise | None = None
    sigma: float | Piecewise | None = None
    rho: float | Piecewise | None = None
    rate: float | ZeroCurve = 0.0
    dividend_yield: float | ZeroCurve = 0.0
    jump_intensity: float | Piecewise | None = None
    jump_mean: float | Piecewise | None = None
    jump_vol: float | Piecewise | None = None
    dividends: Sequence[tuple[float, float]] = ()
    leverage: Leverage | None = None
    process: Process | None = None
    spot: float | None = None
    v0: float | None = None
    date: datetime.date | None = None

    def numbers_of(self, kind: str) -> Sequence[float]:
        if kind == "dividend":
            return [cash for _, cash in self.dividends]
        if kind == "leverage":
            return flat_values(self.leverage).tolist() if self.leverage else ()
        return () if (term := getattr(self, kind)) is None else curves.numbers_of(term)

    def numbers(self) -> dict[Key, float]:
        """Every one, in the order of `KINDS`."""
        return {
            Key(kind, None if isinstance(getattr(self, kind, None), float) else place): number
            for kind in KINDS
            for place, number in enumerate(self.numbers_of(kind))
        }

    def with_numbers(self, numbers: Mapping[Key, float]) -> "Snapshot":
        """A number out of its range is an `InputError`."""
        return self._changed(numbers, kept=0.0)

    def shifted(self, sizes: Mapping[Key, float]) -> "Snapshot":
        """With each size added. A kind that is not there is passed over."""
        return self._changed(sizes, kept=1.0)

    def _changed(self, changes: Mapping[Key, float], kept: float) -> "Snapshot":
        by_kind: dict[str, list[float]] = {}
        for (kind, place), change in changes.items():
            numbers = by_kind.get(kind) or by_kind.setdefault(kind, list(self.numbers_of(kind)))
            for each in range(len(numbers)) if place is None else [place]:
                numbers[each] = kept * numbers[each] + change
        return self._replace(
            **dict(self._field(kind, numbers) for kind, numbers in by_kind.items() if numbers)
        )

    def _field(self, kind: str, numbers: list[float]) -> tuple[str, Any]:
        numbers = [checks.number(kind, number) for number in numbers]
        if kind == "dividend":
            return "dividends", tuple(
                (time, cash) for (time, _), cash in zip(self.dividends, numbers, strict=True)
            )
        if kind == "leverage" and self.leverage:
            return kind, with_flat_values(self.leverage, numbers)
        return kind, curves.with_numbers(getattr(self, kind), numbers)

    def rolled(self, elapsed: float) -> "Snapshot":
        """As seen that many years on. Every calendar day keeps its coefficients, its dividend and its leverage."""
        if not elapsed:
            return self
        terms: dict[str, Term] = {
            kind: term for kind in COEFFICIENTS if (term := getattr(self, kind)) is not None
        }
        return self._replace(
            **{kind: curves.rolled(term, elapsed) for kind, term in terms.items()},  # type: ignore[arg-type]
            dividends=tuple(
                (time - elapsed, cash) for time, cash in self.dividends if time > elapsed + SAME_TIME
            ),
            leverage=self.leverage and rolled_leverage(self.leverage, elapsed),
            date=self.date and self.date + datetime.timedelta(days=elapsed * DAYS_PER_YEAR),
        )

    def moment_is_finite(self, power: int, maturity: float) -> bool:
        """Whether E[S^power] is known to be finite at `maturity`."""
        assert self.process is not None
        _, drift_power, diffusion_power, _, judge = self.process
        if judge is None:
            return models.has_finite_moment(
                self, (drift_power, diffusion_power), self.leverage, power, maturity
            )
        changes = {name: term for name in PARAMETERS if (term := getattr(self, name)) != getattr(judge, name)}
        return (models.changed(judge, **changes) if changes else judge).moment_is_finite(power, maturity)


def model_fields(model: Model) -> dict[str, Any]:
    """Those of a snapshot, without v0."""
    base, leverage = (model.base, model.leverage) if isinstance(model, LocalStochastic) else (model, None)
    judge = None if type(base).moment_is_finite is Model.moment_is_finite else model
    process = Process(
        type(model).__name__, model.drift_power, model.diffusion_power, model.scales_with_strike, judge
    )
    names = Bates.parameters if isinstance(model, Bates) else PARAMETERS
    return {name: getattr(model, name) for name in names} | {"leverage": leverage, "process": process}


def snapshot_of(model: Model, market: Market) -> Snapshot:
    return Snapshot(
        **model_fields(model),
        rate=market.rate,
        dividend_yield=market.dividend_yield,
        dividends=market.dividends,
        spot=market.spot,
        v0=model.v0,
    )

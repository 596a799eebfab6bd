"""A contract made ready to be solved again and again, also inside a host's own compiled code."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hocfast.arrays import Floats
from hocfast.engine.prepared import Table, evaluate, table_of
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pricing import checked_terms
from hocfast.products.contract import Product
from hocfast.settings import settings

__all__ = ["Pricer", "evaluate", "prepare"]


@dataclass(frozen=True, eq=False)
class Pricer:
    """`table` and `inputs` are the arguments of `evaluate`, and `keys` names the inputs. Both arrays are read-only."""

    keys: tuple[str, ...]
    inputs: Floats
    table: Table = field(repr=False)
    _arguments: tuple[Any, ...] = field(repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """A table is valid only in the version that made it."""
        return _prepared, self._arguments


def prepare(contract: Product, model: Model, market: Market, *, tol: float | None = None) -> Pricer:
    """Ready a contract for `evaluate`, which solves it to `tol` under any numbers for the model and the market."""
    terms = checked_terms(contract, model, market, "contract")
    numbers = terms.snapshot.numbers()
    table, inputs = table_of(terms, settings(tol=tol)), np.array(list(numbers.values()))
    table.flags.writeable = inputs.flags.writeable = False
    return Pricer(tuple(map(str, numbers)), inputs, table, (contract, model, market, tol))


def _prepared(contract: Product, model: Model, market: Market, tol: float | None) -> Pricer:
    return prepare(contract, model, market, tol=tol)

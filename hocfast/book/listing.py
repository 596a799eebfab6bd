"""A list of contracts as the columns of a book, so that it goes through the one table reader."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from hocfast import checks
from hocfast.products.autocallable import Autocallable
from hocfast.products.option import Option


def columns_of(contracts: Sequence[Any]) -> dict[str, list[Any]]:
    rows = [_cells(place, contract) for place, contract in enumerate(contracts)]
    names = dict.fromkeys(("type", "strike", "maturity", *(name for row in rows for name in row)))
    return {name: [row.get(name) for row in rows] for name in names}


def _cells(place: int, contract: object) -> dict[str, Any]:
    """Those that differ from the defaults, and the exercise, which the book's default must not replace."""
    if not isinstance(contract, Option | Autocallable):
        raise checks.refusal(f"row {place + 1}", contract, "a hocfast.Option or a hocfast.Autocallable")
    values = ((field, getattr(contract, field.name)) for field in dataclasses.fields(contract))
    cells = {field.name: value for field, value in values if value != field.default}
    if isinstance(contract, Autocallable):
        return cells | {"payoff": "autocallable"}
    # With its unit, a whole number of years raises no doubt that days were meant.
    maturity = (
        f"{contract.maturity:.0f}Y"
        if contract.maturity > 1 and contract.maturity.is_integer()
        else contract.maturity
    )
    return cells | {"exercise": contract.exercise, "maturity": maturity}

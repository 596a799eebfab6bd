"""Prices from a separate spectral solver."""

import pytest

import hocfast as hf
from hocfast.models import MODELS
from tests.contracts.cases import unit_of
from tests.engine.cases import reference_rows

ROWS = [
    row
    for name in ("discrete_barrier", "autocallable")
    for row in reference_rows(name)
    if row["model"] in MODELS
]


def terms_of(row):
    def numbers(names):
        return {name: float(row[name]) for name in names.split() if name in row}

    times = {name: [float(time) for time in row[name].split("|")] for name in row if name.endswith("_times")}
    if row["payoff"] == "autocallable":
        own = numbers("notional initial_level autocall_level coupon_level coupon knock_in_level")
        contract = hf.Autocallable(**own, **times)
    else:
        words = {name: row[name] for name in ("type", "payoff", "barrier_type")}
        contract = hf.Option(**words, **numbers("cash strike maturity barrier barrier_upper rebate"), **times)
    model = MODELS[row["model"]](**numbers("v0 kappa theta sigma rho jump_intensity jump_mean jump_vol"))
    return contract, model, hf.Market(**numbers("spot rate dividend_yield"))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['payoff']}-{row['id']}")
def test_reference_prices(row, solver):
    contract, model, market = terms_of(row)
    if solver == "pardiso" and not row["id"].endswith("-0"):
        pytest.skip("a sample is enough for the second solver")
    value = hf.price(contract, model, market, solver=solver)
    assert value.status == "ok"
    assert abs(value.price - float(row["reference"])) <= 1e-5 * unit_of(contract) + float(row["uncertainty"])

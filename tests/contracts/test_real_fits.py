"""Daily barriers and touches under fits to real quotes, and narrow jumps, against independent solvers."""

import numpy as np
import pytest

import hocfast as hf
from hocfast import limits
from tests.engine.cases import PARAMETERS, reference_rows

ROWS = {row["id"]: row for row in reference_rows("dated_faults")}


def terms_of(row):
    def numbers(*names):
        return {name: float(row[name]) for name in names if name in row}

    contract = numbers("strike", "maturity", "barrier", "barrier_upper", "cash")
    contract |= {name: row[name] for name in ("type", "payoff", "barrier_type") if name in row}
    if "dates" in row:
        contract["monitoring_times"] = np.linspace(0, contract["maturity"], int(row["dates"]) + 1)[1:]
    model = (hf.Bates if row["model"] == "bates" else hf.Heston)(
        **numbers(*PARAMETERS, "jump_intensity", "jump_mean", "jump_vol")
    )
    return hf.Option(**contract), model, hf.Market(**numbers("spot", "rate", "dividend_yield"))


@pytest.mark.parametrize("name", ROWS)
def test_each_is_ok_and_within_its_tolerance(name):
    row = ROWS[name]
    value, allowed = (
        hf.price(*terms_of(row)),
        1e-5 * float(row.get("strike", 1.0)) + float(row["uncertainty"]),
    )
    assert value.status == "ok" and value.price == pytest.approx(float(row["reference"]), abs=allowed)


def test_a_european_whose_jumps_smooth_its_errors_needs_little_work(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", limits.MAX_WORK / 50)
    assert hf.price(*terms_of(ROWS["spx2011-bates-fit"])).status == "ok"

import dataclasses
import math
import pickle
import re

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option


@pytest.mark.parametrize(
    ("base", "field", "value"),
    [
        (option(), "strike", -5.0),
        (option(), "strike", math.nan),
        (option(), "strike", "100"),
        (option(), "strike", True),
        (option(), "maturity", -1.0),
        (option(), "maturity", math.inf),
        (option(), "type", "straddle"),
        (option(), "exercise", "asian"),
        (option(), "power", 1.5),
        (option(), "power", 0),
        (option(), "barrier", 90.0),
        (option(), "rebate", 1.0),
        (option(), "cash", 5.0),
        (option(), "exercise_times", (0.5,)),
        (option(barrier_type="up-and-out", barrier=120), "barrier", None),
        (option(barrier_type="double-knock-in", barrier=90, barrier_upper=120), "barrier_upper", 80.0),
        (option(exercise="bermudan", exercise_times=[0.5]), "exercise_times", ()),
        (MODEL, "rho", -7),
        (MODEL, "v0", -0.01),
        (MODEL, "sigma", math.nan),
        (MODEL, "kappa", None),
        (MARKET, "spot", 0.0),
        (MARKET, "rate", 5),
        (MARKET, "dividends", 3.0),
    ],
)
def test_bad_input_names_the_field_the_value_and_what_is_expected(base, field, value):
    with pytest.raises(hf.HocfastError, match=f"^{field} is {re.escape(repr(value))}; expected .") as caught:
        but(base, **{field: value})
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("tol", 0.0),
        ("tol", 1e-14),
        ("scheme", "v9"),
        ("solver", "lapack"),
        ("grid", (40, 20)),
        ("extras", "vanna"),
    ],
)
def test_bad_settings_are_refused(field, value):
    with pytest.raises(hf.InputError, match=f"^{field} is {re.escape(repr(value))}; expected ."):
        hf.price(option(), MODEL, MARKET, **{field: value})


def test_arguments_in_the_wrong_order_are_refused():
    with pytest.raises(hf.InputError, match=r"^model is Market.*expected a hocfast\.Model"):
        hf.price(option(), MARKET, MODEL)


@pytest.mark.parametrize("kind", [hf.Piecewise, hf.ZeroCurve])
@pytest.mark.parametrize(
    ("times", "values"), [([1, 0.5], [0.1, 0.2]), ([0.5, 1], [0.1]), ([1], [math.nan]), ([], [])]
)
def test_a_bad_curve_is_refused(kind, times, values):
    with pytest.raises(hf.InputError, match="expected"):
        kind(times, values)


def test_each_piece_of_a_parameter_is_checked():
    with pytest.raises(hf.InputError, match=r"^rho is -1\.5"):
        but(MODEL, rho=hf.Piecewise([0.5], [-0.5, -1.5]))


def test_work_past_the_limits_is_refused():
    with pytest.raises(hf.InputError, match="the limit is 10000"):
        option(exercise="bermudan", exercise_times=np.linspace(0.001, 1, 10_001))
    with pytest.raises(hf.InputError, match="the limit is 4 GiB"):
        hf.price(option(), MODEL, MARKET, grid=hf.Grid(spot_nodes=20_000, variance_nodes=20_000))


def test_numpy_numbers_and_any_case_are_accepted():
    assert option(" PUT ", np.float32(100), np.int64(1), exercise="European") == option()


@pytest.mark.parametrize(
    "value",
    [
        option(exercise="bermudan", exercise_times=[0.5, 0.25]),
        but(MODEL, theta=hf.Piecewise([0.5], [0.04, 0.06])),
        but(MARKET, rate=hf.ZeroCurve([1, 2], [0.01, 0.02]), dividends=[[0.5, 1]]),
        hf.Grid(spot_nodes=40, variance_nodes=12),
    ],
)
def test_values_are_immutable_hashable_and_picklable(value):
    copy = pickle.loads(pickle.dumps(value))
    assert copy == value and hash(copy) == hash(value)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, 1)

import pytest

import hocfast as hf
from tests.engine.cases import DATA, reference_rows, terms_of

# QuantLib's test suite records its own result on a coarse grid; `test_quantlib.py` refines that grid.
NOT_CONVERGED = {"ql_american_div"}
FILES = {
    "european": 1e-5,
    "edges": 1e-5,
    "spx_2011_sample": 1e-5,
    "american": 2e-5,
    "barrier": 1e-5,
    "other_models": 1e-5,
    "published": 2e-5,
}


def misses(rows, prices, tol):
    return {
        row["id"]: (price, row["reference"])
        for row, price in zip(rows, prices, strict=True)
        if not abs(price - float(row["reference"])) <= tol * float(row["strike"]) + float(row["uncertainty"])
    }


@pytest.mark.parametrize(("name", "tol"), FILES.items())
def test_a_book_meets_its_reference_prices(name, tol, solver):
    results, rows = hf.revalue(DATA / f"{name}.csv", tol=tol, solver=solver), reference_rows(name)
    assert set(results["status"]) == {"ok"}
    assert misses(rows, results["price"], tol).keys() <= NOT_CONVERGED


@pytest.mark.parametrize(("name", "tol"), FILES.items())
def test_single_prices_meet_them_too(name, tol, solver):
    rows = [row for row in reference_rows(name) if row["id"] not in NOT_CONVERGED]
    rows = rows[:: 1 if solver == "band" else 7]
    assert not misses(rows, [hf.price(*terms_of(row), tol=tol, solver=solver).price for row in rows], tol)


def test_the_published_three_halves_price_at_the_default_tolerance(solver):
    rows = [row for row in reference_rows("published") if row["model"] == "three_halves"]
    assert rows
    assert not misses(rows, [hf.price(*terms_of(row), solver=solver).price for row in rows], 1e-5)

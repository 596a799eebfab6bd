"""The ADI baseline is a correct second-order solver, so that the comparison with it means something."""

import functools

import numpy as np
import pytest

from bench import adi, quantlib
from bench.calibration import PEERS, grids
from bench.cases import HEADLINE, cases, find, spx_book


def error_on(case, scale, **settings):
    sizes = {"lines": 40 * scale, "width": 16 * scale, "steps": 10 * scale}
    return case.error(case.prices(functools.partial(adi.price, **sizes, digits=8.0, damping=2, **settings)))


@pytest.mark.parametrize("key", ["european/hout1-365d", "european/dax_2002-182d", "barrier/exact-0"])
def test_second_order(key):
    """Against the Fourier price, and for the barrier against the reflection formula."""
    scales = np.array([1, 2, 4, 8])
    errors = [error_on(find(key), scale) for scale in scales]
    assert -np.polyfit(np.log(scales), np.log(errors), 1)[0] == pytest.approx(2.0, abs=0.3)


@pytest.mark.parametrize("case", cases(), ids=lambda case: case.key)
def test_the_stored_grids_reach_their_error(case):
    for peer, tolerance in (("adi", HEADLINE[case.contract]), ("quantlib", 1e-3)):
        setup = grids()[case.point(peer, tolerance)]["setup"]
        assert case.error(case.prices(functools.partial(PEERS[peer].price, **setup))) <= tolerance


def test_a_grid_that_the_vector_code_cannot_take_is_refused():
    case = find("european/hout1-365d")
    with pytest.raises(ValueError, match="40 x 10 nodes"):
        adi.price(case.options[0], case.model, case.market, lines=40, width=10, steps=5)


def test_the_chain_is_that_of_the_reference_file():
    rows, model, market = spx_book()
    first = ("call", 1075.0, 4 / 365)
    assert (len(rows), rows[0]) == (1920, first)
    assert quantlib.fourier_prices([first], model, market) == pytest.approx([215.391985907], abs=1e-3)

"""The read-out holds some results to bounds that the true ones obey. The grid's own values must all but obey them."""

import math

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, but, option, reference_rows, terms_of, unclamped

AMERICAN = option(exercise="american")


@pytest.mark.parametrize("name", ["european", "edges"])
def test_a_european_put_is_within_its_tolerance_of_the_no_arbitrage_bounds(name, solver):
    for row in reference_rows(name)[:: 3 if solver == "band" else 17]:
        contract, model, market = terms_of(row)
        ranges = {"spot_range": (market.spot,) * 2, "variance_range": (model.v0,) * 2}
        surface = hf.solve(but(contract, type="put"), model, market, solver=solver, **ranges)
        if is_on_the_grid(surface, market.spot / contract.strike):
            stock = market.spot * math.exp(-market.dividend_yield * contract.maturity)
            cash, allowed = (
                contract.strike * math.exp(-market.rate * contract.maturity),
                1e-5 * contract.strike,
            )
            (price,) = unclamped(surface, "price", [market.spot], model.v0)
            assert max(cash - stock, 0.0) - allowed <= price <= cash + allowed, row["id"]


def is_on_the_grid(surface, moneyness):
    """Beyond it, a put is its payoff."""
    solution, problem = surface.table.solutions[0], surface.table.problems[0]
    nodes = solution.mesh.axis.nodes
    return len(nodes) and nodes[0] <= math.log(moneyness) + problem.variants[0]["shift"] <= nodes[-1]


def test_the_clamps_do_act_and_move_a_price_by_less_than_its_estimate():
    spots = np.linspace(75, 130, 2001)
    surface = hf.solve(option(maturity=0.05), MODEL, MARKET, spot_range=(75, 130))
    moved = np.abs(surface.price(spots) - unclamped(surface, "price", spots, MODEL.v0))
    assert moved.max() > 1e-12 and np.all(moved <= surface.error_estimate(spots))


@pytest.mark.parametrize("variances", [(MODEL.v0, MODEL.v0), (0.03, 0.06)])
def test_an_american_is_all_but_above_its_payoff_convex_and_decaying(variances):
    spots = np.linspace(70, 100, 3001)
    surface = hf.solve(AMERICAN, MODEL, MARKET, spot_range=(70, 100), variance_range=variances)
    price, gamma, theta = (
        unclamped(surface, result, spots, MODEL.v0) for result in ("price", "gamma", "theta_per_year")
    )
    held = surface.price(spots) > 100 - spots
    assert np.all(price >= 100 - spots - 5e-3)
    assert gamma[held].min() >= -0.01 * gamma.max() and theta[held].max() <= -0.01 * theta.min()
    assert np.all(theta[surface.price(spots) > 100.01 - spots] < 0)

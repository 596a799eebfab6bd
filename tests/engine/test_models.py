import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hocfast as hf
from tests.engine.cases import MARKET, option
from tests.engine.formulas import black_scholes


class Elastic(hf.Model):
    drift_power = 0.0
    diffusion_power = 0.75


@pytest.mark.parametrize("kind", [Elastic, hf.GarchDiffusion])
def test_a_model_agrees_with_black_scholes_mixed_over_its_simulated_variance(kind, solver):
    model, steps = kind(v0=0.05, kappa=3.0, theta=0.08, sigma=0.3 / 0.065**kind.diffusion_power, rho=0.0), 200
    rng, variance, total = np.random.default_rng(5), np.full((2, 20_000), model.v0), 0.0
    for _ in range(steps):
        shock = np.outer([1, -1], rng.standard_normal(20_000)) / math.sqrt(steps)
        noise = model.sigma * variance ** (kind.diffusion_power - 1)
        after = variance * np.exp(noise * shock - (noise**2 / 2 + model.kappa) / steps)
        after -= model.theta * math.expm1(-model.kappa / steps)
        variance, total = after, total + (variance + after) / (2 * steps)
    prices = black_scholes("put", 100, 1.0, 100, 0.04, 0.01, np.sqrt(total)).mean(axis=0)
    found = hf.price(option(), model, MARKET, solver=solver).price
    assert found == pytest.approx(prices.mean(), abs=4 * prices.std() / math.sqrt(len(prices)))


def test_a_model_must_state_its_exponents():
    with pytest.raises(hf.InputError, match=r"^drift_power is None; expected a subclass"):
        hf.Model(v0=0.04, kappa=1.0, theta=0.04, sigma=0.3, rho=0.0)


@pytest.mark.parametrize(("kappa", "sigma", "rho"), [(0.5, 1.5, 0.5), (1.0, 1.0, -0.3), (0.1, 0.6, 0.95)])
def test_hestons_moment_explodes_when_its_riccati_equation_does(kappa, sigma, rho):
    def passes_a_million(_, loading):
        return loading[0] - 1e6

    passes_a_million.terminal = True
    slope = lambda _, b: 6 - (kappa - 4 * rho * sigma) * b + sigma**2 * b**2 / 2  # noqa: E731
    explosion = solve_ivp(slope, (0, 50), [0.0], events=passes_a_million, rtol=1e-8).t_events[0][0]
    model = hf.Heston(v0=0.04, kappa=kappa, theta=0.04, sigma=sigma, rho=rho)
    assert model.moment_is_finite(4, 0.999 * explosion)
    assert not model.moment_is_finite(4, 1.001 * explosion)

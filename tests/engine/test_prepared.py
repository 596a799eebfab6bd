"""`prepare` and `evaluate`, from Python and inside a host's compiled code."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import hocfast as hf
from tests.contracts.cases import NOTE, barrier, random_contract
from tests.engine.cases import MARKET, MODEL, but, option
from tests.engine.hosts import run
from tests.engine.sweeps import book_draws

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning")

LEVERAGE = hf.Leverage([0.5], [70, 100, 140], [[1.3, 1.0, 0.8], [1.2, 1.0, 0.9]])
TIMED = but(MARKET, rate=hf.ZeroCurve([0.5, 2.0], [0.02, 0.04]), dividends=[(-0.1, 1.0), (0.3, 1.5)])


@numba.njit(nogil=True)
def compiled(table, inputs):
    return hf.evaluate(table, inputs)


def results_of(value):
    greeks = value.delta, value.gamma, value.vega, value.theta_per_year
    return value.price, value.error_estimate, *greeks, value.status == "ok"


def moved(pricer, **numbers):
    inputs = pricer.inputs.copy()
    for key, number in numbers.items():
        inputs[pricer.keys.index(key)] = number
    return inputs


def has_no_price(results):
    return all(map(math.isnan, results[:6])) and results[6] is False


def test_every_number_has_its_key():
    model = hf.LocalStochastic(base=but(MODEL, theta=hf.Piecewise([0.5], [0.03, 0.06])), leverage=LEVERAGE)
    pricer = hf.prepare(option(), model, TIMED)
    assert dict(zip(pricer.keys, pricer.inputs, strict=True)) == {
        **{
            "spot": 100,
            "v0": 0.04,
            "kappa": 1.5,
            "theta[0]": 0.03,
            "theta[1]": 0.06,
            "sigma": 0.4,
            "rho": -0.6,
        },
        **{"rate[0]": 0.02, "rate[1]": 0.04, "dividend_yield": 0.01, "dividend[0]": 1.0, "dividend[1]": 1.5},
        **{f"leverage[{k}]": value for k, value in enumerate([1.3, 1.0, 0.8, 1.2, 1.0, 0.9])},
    }


def test_new_inputs_give_the_fourier_price():
    jumping = hf.Bates(**vars(MODEL), jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)
    pricer = hf.prepare(option("call"), jumping, but(TIMED, dividends=()), tol=1e-6)
    inputs = moved(pricer, spot=91.0, v0=0.09, sigma=0.7, jump_mean=-0.2, **{"rate[1]": 0.07})
    market = but(MARKET, spot=91.0, rate=hf.ZeroCurve([0.5, 2.0], [0.02, 0.07]))
    exact = hf.analytic.price(option("call"), but(jumping, v0=0.09, sigma=0.7, jump_mean=-0.2), market)
    price, error, *_, ok = compiled(pricer.table, inputs)
    assert ok and abs(price - exact) <= error <= 1e-4


def with_numbers(model, market, numbers):
    """The model and the market that the keys spell, by their constructors."""

    def series(kind):
        return [number for key, number in numbers.items() if key.startswith(f"{kind}[")]

    base = getattr(model, "base", model)
    base = but(base, **{name: numbers[name] for name in ("v0", *base.parameters)})
    if isinstance(model, hf.LocalStochastic):
        values = np.reshape(series("leverage"), (-1, len(model.leverage.spots)))
        base = hf.LocalStochastic(
            base=base, leverage=hf.Leverage(model.leverage.times, model.leverage.spots, values)
        )
    return base, hf.Market(
        spot=numbers["spot"],
        rate=hf.ZeroCurve(market.rate.times, series("rate")),
        dividend_yield=numbers["dividend_yield"],
        dividends=[
            (time, cash) for (time, _), cash in zip(market.dividends, series("dividend"), strict=True)
        ],
    )


def test_random_contracts_under_every_model_give_the_bits_of_price(seed):
    rng = np.random.default_rng([81, seed])
    for _ in range(24):
        model = book_draws.any_model(rng)
        contract = (
            random_contract(rng, False)[0] if rng.random() < 0.4 else book_draws.any_option(rng, model, 0.75)
        )
        pricer = hf.prepare(contract, model, TIMED, tol=3e-4)
        inputs = pricer.inputs * rng.uniform(0.85, 1.0, len(pricer.keys))
        world = with_numbers(model, TIMED, dict(zip(pricer.keys, inputs, strict=True)))
        expected = results_of(hf.price(contract, *world, tol=3e-4))
        assert compiled(pricer.table, inputs) == hf.evaluate(pricer.table, inputs) == expected


@pytest.mark.parametrize(
    "contract",
    [
        but(NOTE, observation_times=[0.0, 0.25, 0.5], memory=True, knock_in_monitoring="continuous"),
        barrier("double-knock-in", monitoring_times=(), exercise="american"),
        barrier("down-and-out", monitoring_times=[0.0, 0.5], rebate=2.0),
        option(maturity=0.0),
    ],
    ids=["note", "knock-in", "knock-out", "expiring"],
)
def test_the_spot_decides_what_happens_today(contract):
    pricer = hf.prepare(contract, MODEL, MARKET, tol=1e-3)
    for spot in (70.0, 80.0, 85.0, 88.0, 100.0, 105.0, 125.0):
        expected = results_of(hf.price(contract, MODEL, but(MARKET, spot=spot), tol=1e-3))
        assert compiled(pricer.table, moved(pricer, spot=spot)) == expected


def test_a_touch_keeps_the_side_on_which_it_was_prepared():
    pricer = hf.prepare(hf.Option(payoff="one-touch", barrier=110.0, maturity=1.0, cash=7.0), MODEL, MARKET)
    assert hf.evaluate(pricer.table, moved(pricer, spot=115.0))[0] == 7.0


@pytest.mark.parametrize(
    ("key", "number"),
    [
        ("spot", 0.0),
        ("v0", -0.01),
        ("rho", 1.01),
        ("sigma", math.nan),
        ("rate[1]", math.inf),
        ("dividend[1]", -1.0),
    ],
)
def test_an_input_out_of_range_gives_nan(key, number):
    pricer = hf.prepare(option(), MODEL, TIMED)
    for function in (compiled, hf.evaluate):
        assert has_no_price(function(pricer.table, moved(pricer, **{key: number})))


def test_a_missed_tolerance_is_not_ok():
    pricer = hf.prepare(
        option(exercise="bermudan", exercise_times=np.arange(1, 2000) / 2000), MODEL, MARKET, tol=1e-10
    )
    price, error, *_, ok = compiled(pricer.table, pricer.inputs)
    assert (
        not ok
        and error > 1e-8
        and price == pytest.approx(hf.price(option(exercise="american"), MODEL, MARKET).price, abs=0.01)
    )


@pytest.mark.parametrize(
    "model", [MODEL, hf.LocalStochastic(base=MODEL, leverage=LEVERAGE)], ids=["heston", "levered"]
)
def test_a_power_call_has_no_price_where_its_moment_explodes(model):
    call, wild = option("call", power=3), {"sigma": 2.0, "rho": 0.5}
    world = with_numbers(
        model,
        TIMED,
        dict(zip((pricer := hf.prepare(call, model, TIMED)).keys, moved(pricer, **wild), strict=True)),
    )
    with pytest.raises(hf.UnsupportedError, match="infinite"):
        hf.price(call, *world)
    assert has_no_price(compiled(pricer.table, moved(pricer, **wild)))
    assert compiled(pricer.table, pricer.inputs) == results_of(hf.price(call, model, TIMED))
    capped = but(call, barrier_type="up-and-out", barrier=150.0)
    pricer = hf.prepare(capped, model, TIMED, tol=1e-3)
    assert compiled(pricer.table, moved(pricer, **wild)) == results_of(hf.price(capped, *world, tol=1e-3))


class Vouched(hf.Model):
    drift_power, diffusion_power = 0.0, 0.75

    def moment_is_finite(self, power, maturity):
        return self.sigma < 0.5


def test_a_users_word_on_moments_holds_only_for_the_parameters_that_it_was_given():
    call, model = option("call", power=2), Vouched(**vars(MODEL))
    pricer = hf.prepare(call, model, MARKET)
    assert hf.evaluate(pricer.table, moved(pricer, spot=90.0)) == results_of(
        hf.price(call, model, but(MARKET, spot=90.0))
    )
    assert has_no_price(hf.evaluate(pricer.table, moved(pricer, sigma=0.6)))


def test_wrong_arrays_are_named_in_python_and_give_nan_in_compiled_code():
    pricer = hf.prepare(option(), MODEL, MARKET)
    for table, inputs, message in (
        (pricer.table, pricer.inputs[1:], r"the shape of inputs is \(7,\); expected \(8,\)"),
        (pricer.table[:-1], pricer.inputs, "the table of a Pricer"),
        (pricer.table[:0], pricer.inputs, "the table of a Pricer"),
    ):
        with pytest.raises(hf.InputError, match=message):
            hf.evaluate(table, inputs)
        assert has_no_price(compiled(table, inputs))


def test_a_pricer_is_immutable_picklable_and_shared_by_threads():
    pricer = hf.prepare(option(exercise="american"), MODEL, TIMED)
    with pytest.raises(ValueError, match="read-only"):
        pricer.inputs[0] = 1.0
    again, strided = pickle.loads(pickle.dumps(pricer)), np.tile(pricer.inputs[:, None], 12).T
    with ThreadPoolExecutor(4) as pool:
        results = set(pool.map(lambda inputs: compiled(again.table, inputs), strided))
    assert results == {hf.evaluate(pricer.table, list(pricer.inputs))}


def test_in_a_hosts_parallel_and_cached_loop_with_fast_math(tmp_path):
    script = """
        import sys, numba, numpy as np

        @numba.njit(parallel=True, cache=True, fastmath=True)
        def ladder(table, base, place, sizes):
            prices = np.empty(len(sizes))
            for k in numba.prange(len(sizes)):
                inputs = base.copy()
                inputs[place] = sizes[k]
                price, _, _, _, _, _, ok = hf.evaluate(table, inputs)
                prices[k] = price if ok else -1.0
            return prices

        put, model, market = hf.Option(type="put", strike=100, maturity=1, exercise="american"), *TERMS[1:]
        pricer, sigmas = hf.prepare(put, model, market), [0.0, 0.2, 0.4, 0.8, -1.0] * 4
        prices = ladder(pricer.table, pricer.inputs, pricer.keys.index("sigma"), np.array(sigmas))
        alone = [hf.price(put, hf.Heston(**vars(model) | {"sigma": sigma}), market).price for sigma in sigmas[:4]]
        print(prices.tolist() == [*alone, -1.0] * 4, len(ladder.stats.cache_hits), "polars" in sys.modules)
    """
    assert run(script, tmp_path) == "True 0 False\n"
    assert run(None, tmp_path) == "True 1 False\n"


def test_a_warm_solve_never_takes_the_gil(tmp_path):
    """A call of `ctypes.PyDLL` keeps the GIL, and this one waits for what the other thread does after its solves."""
    script = """
        import ctypes, os, threading, numba

        library, (reading, writing) = ctypes.PyDLL(None), os.pipe()
        write = ctypes.CDLL(None).write
        write.argtypes, write.restype = (ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t), ctypes.c_ssize_t

        @numba.njit(nogil=True)
        def solve_and_tell(table, inputs, solves, pipe):
            for _ in range(solves):
                hf.evaluate(table, inputs)
            write(pipe, table.ctypes.data, 1)

        pricer = hf.prepare(hf.Option(type="put", strike=100, maturity=1, exercise="american"), *TERMS[1:], tol=3e-6)
        solve_and_tell(pricer.table, pricer.inputs, 1, writing)
        os.read(reading, 1)
        ready = ctypes.create_string_buffer(1)
        worker = threading.Thread(target=solve_and_tell, args=(pricer.table, pricer.inputs, 30, writing))
        worker.start()
        threading.Event().wait(0.05)
        print(library.read(reading, ready, 1))
        worker.join()
    """
    assert run(script, tmp_path) == "1\n"

"""From a contract, a model and a market to the equations and events that the stepper visits."""

import bisect
import math

from hocfast import curves
from hocfast.contracts import SAME_TIME, Option, barrier_levels, knocks_in
from hocfast.errors import UnsupportedError
from hocfast.market import Market
from hocfast.models import Model
from hocfast_kernels.events.payoff import Payoff, tilt_of
from hocfast_kernels.problem import Interval, PriceMap, Problem
from hocfast_kernels.schemes.equation import Equation


def cash_dividends(market: Market, maturity: float) -> list[tuple[float, float]]:
    """Those still to be paid, up to and on the expiry date."""
    return [
        (time, cash) for time, cash in market.dividends if SAME_TIME < time <= maturity + SAME_TIME and cash
    ]


def effective_style(option: Option, market: Market, is_call: bool) -> str:
    """The exercise style, less the rights that are never worth using.

    Between dividends a call is worth holding while q <= min(r, 0), and a put at any time while r <= min(q, 0).
    """
    if option.exercise == "european" or option.barrier_type or option.power > 1:
        return option.exercise
    earned, paid = (market.dividend_yield, market.rate) if is_call else (market.rate, market.dividend_yield)
    for time in (0.0, *curves.changes(earned), *curves.changes(paid)):
        if time < option.maturity and curves.value_at(earned, time) > min(curves.value_at(paid, time), 0.0):
            return option.exercise
    return "bermudan" if is_call and cash_dividends(market, option.maturity) else "european"


def is_plain(option: Option, market: Market, style: str) -> bool:
    """Whether one put solve gives calls and puts of every strike."""
    simple = style == "european" and option.power == 1 and option.barrier_type is None and option.maturity > 0
    return simple and not (market.dividends and cash_dividends(market, option.maturity))


def problems(
    option: Option, model: Model, market: Market, is_call: bool, strike: float, style: str
) -> list[Problem]:
    """The solves whose weighted sum is the price. `is_call` and `strike` stand in for the option's own."""
    digital = option.payoff == "digital"
    levels, powered = barrier_levels(option), is_call and option.power > 1
    explodes = powered and not model.moment_is_finite(option.power, option.maturity)
    if explodes and (knocks_in(option) or levels[1] == math.inf):
        raise UnsupportedError(
            f"a call with power {option.power} has no price: under this {type(model).__name__} model "
            f"E[S^{option.power}] is infinite by the maturity {option.maturity:g}; "
            "a lower power, maturity, sigma or rho keeps it finite"
        )
    weight = option.cash if digital else 1.0
    rebate = option.rebate / (option.cash if digital else strike**option.power)
    payoff = Payoff(1.0 if is_call else -1.0, 0.0 if digital else float(option.power), 0.0)
    # Dividing by S^power keeps a call bounded, but is unstable near an explosion. A near barrier bounds it too.
    capped = explodes or (powered and option.power * math.log10(levels[1] / strike) < 4)
    bounded = payoff._replace(capped=capped)
    if not knocks_in(option):
        return [_problem(option, model, market, strike, style, bounded, levels, rebate, weight)]
    # in = vanilla - (knock-out of the payoff less the rebate)
    return [
        _problem(option, model, market, strike, style, payoff, (0.0, math.inf), 0.0, weight),
        _problem(option, model, market, strike, style, bounded._replace(less=rebate), levels, 0.0, -weight),
    ]


def from_zero_variance(problem: Problem) -> Problem:
    """Where no drift lifts the variance off 0, its dynamics elsewhere would only spoil the grid."""
    if any(e.kappa * e.theta > 0.0 and e.drift_power == 0.0 for _, e, _, _ in problem.intervals):
        return problem
    still = (
        interval._replace(equation=interval.equation._replace(kappa=0.0, theta=0.0, sigma=0.0))
        for interval in problem.intervals
    )
    return problem._replace(intervals=tuple(still))


def _problem(
    option: Option,
    model: Model,
    market: Market,
    strike: float,
    style: str,
    payoff: Payoff,
    levels: tuple[float, float],
    knocked_out: float,
    weight: float,
) -> Problem:
    maturity, rate, dividend_yield = option.maturity, market.rate, market.dividend_yield
    dividends = cash_dividends(market, maturity) if market.dividends else []
    unbounded = levels == (0.0, math.inf)
    forward = unbounded and style == "european"
    plain = forward and payoff.power <= 1 and not dividends and maturity > 0
    if plain:
        payoff = Payoff(-1.0, payoff.power, 0.0)

    growth = _growth(market, maturity) if forward else 0.0
    terms = (
        model.kappa,
        model.theta,
        model.sigma,
        model.rho,
        *((0.0, 0.0) if forward else (rate, dividend_yield)),
    )
    rights = _exercise_times(option, style, dividends)
    dates = _dates(maturity, terms, rights, dividends)
    drops, exercisable = [0.0] * len(dates), [False] * len(dates)
    for time, cash in dividends:
        carried = math.exp(growth - _growth(market, time)) if forward else 1.0
        drops[_date_number(dates, time)] += cash / strike * carried
    for time in rights:
        exercisable[_date_number(dates, time)] = True
    if style != "european" and payoff.side > 0 and not levels[0]:
        drops[-1] = 0.0  # the holder exercises just before the drop

    intervals, powers = [], (float(model.drift_power), float(model.diffusion_power))
    for k in range(len(dates) - 2, -1, -1):
        kappa, theta, sigma, rho, earned, paid = curves.values_at(terms, (dates[k] + dates[k + 1]) / 2)
        equation = Equation(kappa, theta, sigma, rho, *powers, earned - paid, earned, tilt_of(payoff))
        # Today's right is taken when the price is read, which leaves no kink to interpolate across.
        intervals.append(Interval(dates[k + 1] - dates[k], equation, drops[k], exercisable[k] and k > 0))

    rates_left_out = forward and maturity > 0
    today = curves.value_at(rate, 0.0) if rates_left_out else 0.0
    frame = PriceMap(
        payoff,
        growth,
        math.exp(-curves.accrued(rate, maturity)) if forward else 1.0,
        today,
        today - curves.value_at(dividend_yield, 0.0) if rates_left_out else 0.0,
        *levels,
        option.rebate if knocked_out else 0.0,
        knocked_out,
        plain,
        style == "american" or exercisable[0],
        option.exercise == "american" and style != "american",
        unbounded and payoff.power >= 1 and (payoff.side > 0 or not dividends),
        maturity == 0,
    )
    barriers = math.log(levels[0] / strike) if levels[0] else -math.inf, math.log(levels[1] / strike)
    return Problem(
        frame,
        maturity,
        tuple(intervals),
        drops[-1],
        style == "european",
        style == "american",
        barriers,
        weight,
    )


def _growth(market: Market, time: float) -> float:
    """ln(forward / spot)"""
    return curves.accrued(market.rate, time) - curves.accrued(market.dividend_yield, time)


def _exercise_times(option: Option, style: str, dividends: list[tuple[float, float]]) -> list[float]:
    if style != "bermudan":
        return []
    if option.exercise == "american":
        return [time for time, _ in dividends]
    return [time for time in option.exercise_times if time >= -SAME_TIME]


def _dates(
    maturity: float, terms: tuple[curves.Term, ...], rights: list[float], dividends: list[tuple[float, float]]
) -> list[float]:
    """Today, the distinct times between at which something happens, and the expiry."""
    dates, times = [0.0], rights + [time for time, _ in dividends]
    for term in terms:
        if not isinstance(term, float):
            times += curves.changes(term)
    for time in sorted(times):
        if dates[-1] + SAME_TIME < time < maturity - SAME_TIME:
            dates.append(time)
    return [*dates, maturity]


def _date_number(dates: list[float], time: float) -> int:
    return min(bisect.bisect_left(dates, time - SAME_TIME), len(dates) - 1)

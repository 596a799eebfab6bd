"""A one-touch is a knock-out with nothing but a rebate, and a no-touch is one whose payoff is cash."""

import dataclasses
import math

from hocfast.claims.barriers import breaches
from hocfast.claims.parts import Claim, Part
from hocfast.contracts import Option, barrier_levels
from hocfast_kernels.inputs import KNOCK_OUT


def sided(touch: Option, spot: float) -> Option:
    """A lone level without a barrier_type is touched from the side on which the spot stands."""
    if touch.barrier_type is not None or touch.barrier is None:
        return touch
    return dataclasses.replace(touch, barrier_type="up-and-out" if spot < touch.barrier else "down-and-out")


def claim_of(touch: Option) -> Claim:
    at_hit, at_expiry = (touch.cash, 0.0) if touch.payoff == "one-touch" else (0.0, touch.cash)
    part, (lower, upper) = Part(touch.cash, less=-at_expiry, cash_only=True), barrier_levels(touch)
    if touch.monitoring_times:
        part = part._replace(observations=breaches(touch, KNOCK_OUT, at_hit))
    else:
        part = part._replace(lower=lower, upper=upper, rebate=at_hit)
    middle = math.sqrt((lower or upper) * (upper if upper < math.inf else lower))
    return Claim(
        type="put",
        strike=middle,
        maturity=touch.maturity,
        payoff=touch.payoff,
        power=0,
        cash=touch.cash,
        parts=(part,),
    )

"""A coupon that is paid if the spot has reached a level.

A note with memory is worth U + m W, where m is the sum of its missed coupons and W is the value of one unit that is
paid with the next coupon. So two states serve any number of dates.
"""

from hocfast_kernels.events.outcome import Outcome
from hocfast_kernels.inputs import MEMORY_COUPON
from hocfast_kernels.jit import inline


@inline
def observe(kind: int, reached: bool, amount: float, after: Outcome) -> Outcome:
    kept, gained, cash, second_kept, second_cash = after
    if kind != MEMORY_COUPON:
        return Outcome(kept, gained, cash + amount * reached, second_kept, second_cash)
    if reached:
        return Outcome(kept, gained, cash + amount, 0.0, 1.0)
    return Outcome(kept, gained + amount * second_kept, cash + amount * second_cash, second_kept, second_cash)

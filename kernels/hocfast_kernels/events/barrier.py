"""A barrier that counts on one date. An autocall is one too: it knocks out, and pays the notional."""

from hocfast_kernels.events.outcome import Outcome
from hocfast_kernels.inputs import KNOCK_OUT
from hocfast_kernels.jit import inline


@inline
def observe(kind: int, reached: bool, amount: float, after: Outcome) -> Outcome:
    """A knock-out ends both states and pays `amount`. A knock-in turns the first state into the second."""
    if not reached:
        return after
    if kind == KNOCK_OUT:
        return Outcome(0.0, 0.0, amount, 0.0, 0.0)
    return Outcome(0.0, after.second_kept, after.second_cash, after.second_kept, after.second_cash)

"""From a user's contract to the option or the claim that the engine takes."""

from hocfast.autocallable import Autocallable
from hocfast.claims import autocallables, barriers, touches
from hocfast.claims.parts import Claim
from hocfast.contracts import TOUCHES, Option, awaits_rights
from hocfast.errors import InputError, UnsupportedError


def is_plain(option: Option) -> bool:
    """Whether the engine takes it as it stands."""
    return not (
        option.monitoring_times
        or option.payoff in TOUCHES
        or isinstance(option, Claim)
        or awaits_rights(option)
    )


def stated(contract: Option | Autocallable, spot: float | None = None) -> Option:
    """`spot` settles the side of a touch that states none."""
    if isinstance(contract, Autocallable):
        return autocallables.claim_of(contract)
    if is_plain(contract) or isinstance(contract, Claim):
        return contract
    if contract.payoff not in TOUCHES:
        return barriers.claim_of(contract)
    if spot is None and contract.barrier_type is None:
        raise InputError("barrier_type is empty; expected the side from which the level is touched")
    return touches.claim_of(contract if spot is None else touches.sided(contract, spot))


def refuse_claim(option: Option, function: str) -> None:
    """For functions that know only calls and puts with continuous barriers."""
    if not is_plain(option):
        cause = "monitoring_times" if option.monitoring_times else f"the {option.payoff} payoff"
        cause = "a knock-in with early exercise" if awaits_rights(option) else cause
        raise UnsupportedError(f"{function} does not support {cause}")

"""What the parts of a march cost, in multiplications. The work limit counts these, and never the time."""

from hocfast_kernels.jit import inline

# A strike whose estimate is within `NEAR_MISS` times its tolerance may take this many times the limit.
NEAR_MISS, NEAR_MISS_WORK = 4.0, 2.0

_UNCACHED = 4e6  # lines times the square of their width, from which all the factors come from memory


@inline
def factor_work(lines: int, width: int, has_jumps: bool) -> float:
    """With the assembly that may come before."""
    return float(lines * (width * (4.0 * width * width + 600.0) + 100.0 * lines * has_jumps))


@inline
def solve_work(lines: int, width: int, has_jumps: bool) -> float:
    """For one column. On a large grid a solve waits on memory, and each of its multiplications counts several times.

    Each node also takes the product by M and the updates of a step, and with jumps a row of their dense matrix.
    """
    waiting = 30.0 * min(lines * width * width / _UNCACHED, 1.0)
    return float(lines * width * ((5.0 + waiting) * width + 50.0 + 0.5 * lines * has_jumps))

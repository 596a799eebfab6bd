"""Functions along x that are smooth between cuts, sampled piece by piece without losing order.

Cuts are fractional node numbers. A piece that runs to an end of the grid has -1 or the number of lines there.
"""

import math

from hocfast_kernels.events.exercise import crossing
from hocfast_kernels.events.kinks import POINTS, correct_kink, window_start
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.jit import lean
from hocfast_kernels.linalg.machine import Pointer, offset

Cuts = tuple[float, float]


@lean
def cut_at(axis: Axis, spot: float) -> float:
    lines = len(axis.spots)
    if axis.spots[0] < spot < axis.spots[-1]:
        return min(max(locate(axis, math.log(spot))[0], 0.0), lines - 1.000000001)
    return -1.0 if spot <= axis.spots[0] else float(lines)


@lean
def add_piece(smooth: Pointer, lines: int, cuts: Cuts, out: Pointer, stride: int, jump: Pointer) -> None:
    """Add the function that is `smooth` between the cuts and 0 elsewhere. `jump` holds `KINK_SCRATCH` numbers."""
    for line in range(math.floor(cuts[0]) + 1, min(math.floor(cuts[1]) + 1, lines)):
        out[line * stride] += smooth[line]
    for cut, sign in ((cuts[0], 1.0), (cuts[1], -1.0)):
        if 0.0 <= cut < lines:
            start = window_start(cut, lines)
            for k in range(POINTS):
                jump[k] = smooth[start + k]
            correct_kink(jump, cut - start, sign, offset(out, start * stride), stride)


@lean
def add_positive_part(
    smooth: Pointer, lines: int, cuts: Cuts, out: Pointer, stride: int, jump: Pointer
) -> None:
    """As `add_piece`, for max(smooth, 0)."""
    begun = -1.0
    for line in range(lines):
        if line == lines - 1 or (smooth[line] > 0.0) != (smooth[line + 1] > 0.0):
            zero, start = float(lines), window_start(float(line), lines)
            if line < lines - 1:
                for k in range(POINTS):
                    jump[k] = smooth[start + k]
                zero = start + crossing(jump, line - start)
            if smooth[line] > 0.0 and max(begun, cuts[0]) < min(zero, cuts[1]):
                add_piece(smooth, lines, (max(begun, cuts[0]), min(zero, cuts[1])), out, stride, jump)
            begun = zero

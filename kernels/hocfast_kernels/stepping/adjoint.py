"""Marching read-out weights forward in time, which prices every strike of a linear contract at once.

Backward, an interval takes u to  g(Z) A⁻¹ (P M u + pins),  where A = M + shift K, Z = A⁻¹ M, g is Krylov's function
and P clears the rows of the barriers. So it takes weights λ to  Mᵀ P w,  with  w = g(A⁻ᵀ Mᵀ) A⁻ᵀ λ,  and adds
w · pins to the price. That w is what Krylov's method gives on the transposed system.
"""

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import VALUES
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.dense import copy
from hocfast_kernels.linalg.machine import offset, pointer
from hocfast_kernels.linalg.sparse import multiply
from hocfast_kernels.stepping.implicit import System


@deferred()
def leave_interval(system: System, columns: Records, fields: Floats) -> None:
    """From w to Mᵀ P w. The pins of these columns are those of a unit rebate."""
    _leave(system, columns, fields, empty(fields.shape[2]))


@lean
def _leave(system: System, columns: Records, fields: Floats, spare: Floats) -> None:
    size, width = fields.shape[2], system.factors.band.variance_nodes
    for k in range(len(columns)):
        weights = offset(pointer(fields), (VALUES * len(columns) + k) * size)
        copy(pointer(spare), weights, size)
        for row, pin in ((0, columns[k].lower_pin), (size - width, columns[k].upper_pin)):
            for node in range(row, row + width if pin == pin else row):
                columns[k].paid += pin * spare[node]
                spare[node] = 0.0
        multiply(system.mass_offsets, system.mass_diagonals, pointer(spare), weights)

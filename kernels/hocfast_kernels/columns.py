"""The matrix of values that one grid carries: its columns, and the vectors that each has."""

import math

from hocfast_kernels.arrays import record_type
from hocfast_kernels.jit import inline

# The first index of `fields`, an array [field, column, node]. Nodes run over the grid, variance fastest.
VALUES = 0
SLOPES = 1  # derivative by time to expiry
OBSTACLE = 2  # the exercise value; it and the next two exist only with continuous exercise
MULTIPLIER = 3  # Ikonen and Toivanen's: the rate at which exercise lifts the value
FORECAST = 4  # the multiplier expected in the next step


class Column:
    """One strike under one variant, in units of that strike. In a forward march, one set of read-out weights."""

    x: float  # of the strike
    variant: int
    rebate: float
    cash_offset: float
    lower_pin: float  # the value held at that end of x; NaN at one that is no barrier
    upper_pin: float
    scale: float  # in a forward march: the factor on the weights
    paid: float  # in a forward march: the weight of the rebate, so far
    time_error: float  # of Krylov's method
    largest_error: float  # of a date of a surface: its estimate over the whole window, discounted


COLUMN = record_type(Column)


@inline
def rebate_scale(column: Column, tilt: float) -> float:
    """A knocked-out node at x holds this times exp(-tilt x)."""
    return column.rebate * math.exp(tilt * column.x)


@inline
def is_chosen(column: Column, variant: int) -> bool:
    """Whether an event for `variant` acts on the column. -1 stands for all variants."""
    return variant < 0 or column.variant == variant

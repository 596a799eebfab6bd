"""The pricing equation in the paper's coordinates, in which the grid is uniform.

With log-moneyness z = φ(x), and y the coordinate of `to_coordinate`, the equation is

    u_t = A u_zz + B u_zy + C u_yy + D u_z + E u_y + reaction u,    with A to E functions of y alone.

As in the paper it is multiplied by φ'³ before it is differentiated.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import either, helper, inline
from hocfast_kernels.schemes import paper_stencils
from hocfast_kernels.schemes.equation import Equation
from hocfast_kernels.schemes.paper_stencils import Jet

Triple = tuple[float, float, float]  # a function of one coordinate, and its first two derivatives

XX, XY, YY, X, Y = range(5)  # the places of A to E


@either
def to_coordinate(variance: float, diffusion_power: float) -> float:
    """y = v^g / g for g = 3/2 - b, or ln v for g = 0. Under Heston that is v itself, as in the paper.

    In y the variance diffuses sigma times as fast as ln S does, everywhere.
    """
    power = 1.5 - diffusion_power
    return math.pow(variance, power) / power if power else math.log(variance)


@either
def from_coordinate(y: float, diffusion_power: float) -> float:
    power = 1.5 - diffusion_power
    return math.pow(power * y, 1 / power) if power else math.exp(y)


@helper
def zoom_derivatives(axis: Axis) -> Floats:
    """The first four derivatives of φ at each node, from those of its inverse, the axis's map."""
    zoom = empty((len(axis.nodes), 4))
    for line in range(len(axis.nodes)):
        first = second = third = fourth = 0.0
        for k in range(len(axis.clusters)):
            distance, width = axis.nodes[line] - axis.clusters[k, 0], axis.clusters[k, 1]
            square = distance**2 + width**2
            slope = axis.clusters[k, 2] / math.sqrt(square)
            first += slope
            second -= slope * distance / square
            third += slope * (2 * distance**2 - width**2) / square**2
            fourth += slope * distance * (9 * width**2 - 6 * distance**2) / square**3
        zoom[line, 0], zoom[line, 1] = 1 / first, -second / first**3
        zoom[line, 2] = (3 * second**2 - first * third) / first**5
        zoom[line, 3] = (10 * first * second * third - 15 * second**3 - first**2 * fourth) / first**7
    return zoom


@helper
def variance_terms(equation: Equation, variances: Floats) -> Floats:
    """A to E, each with two derivatives by y, as an array (nodes, 5, 3). All are sums of powers of v."""
    kappa, theta, sigma, rho, drift_power, diffusion_power, carry, _, tilt, _ = equation
    power = 1.5 - diffusion_power
    monomials = (
        (XX, 0.5, 1.0),
        (XY, rho * sigma, 1.0),
        (YY, sigma**2 / 2, 1.0),
        (X, carry, 0.0),
        (X, tilt - 0.5, 1.0),
        (Y, kappa * theta, drift_power + power - 1),
        (Y, -kappa, drift_power + power),
        (Y, tilt * rho * sigma, 1.0),
        (Y, sigma**2 / 2 * (power - 1), 1 - power),
    )
    terms = zeros((len(variances), 5, 3))
    for node in range(len(variances)):
        logarithm = math.log(variances[node])
        per_step = math.exp(-power * logarithm)  # d/dy is v^-g times v d/dv
        for term, factor, exponent in monomials:
            value = factor * math.exp(exponent * logarithm)
            terms[node, term, 0] += value
            terms[node, term, 1] += value * exponent * per_step
            terms[node, term, 2] += value * exponent * (exponent - power) * per_step**2
    return terms


@inline
def at_node(zoom: Floats, line: int, terms: Floats, node: int) -> paper_stencils.Equation:
    slope = (zoom[line, 0], zoom[line, 1], zoom[line, 2])
    bend = (zoom[line, 1], zoom[line, 2], zoom[line, 3])
    square = _product(slope, slope)
    cube = _product(square, slope)
    return paper_stencils.Equation(
        s=Jet(cube[0], cube[1], 0.0, cube[2], 0.0, 0.0),
        a=_negated(slope, terms, node, XX),
        b=_negated(square, terms, node, XY),
        c=_negated(cube, terms, node, YY),
        d=_difference(_negated(square, terms, node, X), _negated(bend, terms, node, XX)),
        e=_negated(cube, terms, node, Y),
    )


@inline
def _product(f: Triple, g: Triple) -> Triple:
    return f[0] * g[0], f[1] * g[0] + f[0] * g[1], f[2] * g[0] + 2 * f[1] * g[1] + f[0] * g[2]


@inline
def _negated(f: Triple, terms: Floats, node: int, term: int) -> Jet:
    """-f(x) g(y), for g one of A to E."""
    g = -terms[node, term, 0], -terms[node, term, 1], -terms[node, term, 2]
    return Jet(f[0] * g[0], f[1] * g[0], f[0] * g[1], f[2] * g[0], f[1] * g[1], f[0] * g[2])


@inline
def _difference(f: Jet, g: Jet) -> Jet:
    return Jet(f.value - g.value, f.x - g.x, f.y - g.y, f.xx - g.xx, f.xy - g.xy, f.yy - g.yy)

"""The generated stencils are up to date, and of the stated order on a manufactured solution."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy

from hocfast_kernels.schemes import paper_stencils
from hocfast_kernels.schemes.paper_stencils import Equation, Jet

X, Y = sympy.symbols("x y")
POINT = {X: 0.3, Y: 0.7}


def test_the_committed_module_is_what_the_derivation_generates():
    generated = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "derive_stencils.py"))[
        "module_source"
    ]()
    assert ast.dump(ast.parse(generated)) == ast.dump(ast.parse(Path(paper_stencils.__file__).read_text()))


def jet(term):
    derivatives = (term.diff(*axes) for axes in ((X,), (Y,), (X, X), (X, Y), (Y, Y)))
    return Jet(*(float(value.subs(POINT)) for value in (term, *derivatives)))


def uncompiled(helper):
    return getattr(helper, "py_func", helper)


@pytest.fixture(scope="module")
def truncation():
    """The residual of a known solution, under coefficients that all vary both ways and with unequal steps."""
    s, a, c = 2 + sympy.sin(X * Y), -sympy.exp(X - Y / 2), -2 - X * Y**2
    b, d, e = sympy.cos(X - 2 * Y) + 1, X**2 - Y * X, sympy.sin(2 * X - Y)
    u = sympy.sin(2 * X + Y) * sympy.exp(X * Y)
    f = (a * u.diff(X, 2) + b * u.diff(X, Y) + c * u.diff(Y, 2) + d * u.diff(X) + e * u.diff(Y)) / s
    equation, evaluate = Equation(*map(jet, (s, a, b, c, d, e))), sympy.lambdify((X, Y), (u, f))

    def residual(version, dx, restored=None):
        dy = 1.7 * dx
        by = uncompiled(paper_stencils.multipliers)(version, equation, dx, dy)
        stiffness, mass = uncompiled(paper_stencils.weights)(equation, by, dx, dy)
        i, j = np.divmod(np.arange(9), 3)
        values, sources = evaluate(POINT[X] + dx * (i - 1), POINT[Y] + dy * (j - 1))
        dropped = by.remainder * float(u.diff(*restored).subs(POINT)) if restored else 0.0
        return values @ stiffness - sources @ mass + dropped

    return residual


@pytest.mark.parametrize("version", range(5))
def test_truncation_is_of_second_order(truncation, version):
    assert np.log2(truncation(version, 0.004) / truncation(version, 0.002)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("version", "dropped"), [(1, "xxxx"), (2, "yyyy"), (3, "xxxy"), (4, "xyyy")])
def test_truncation_is_of_fourth_order_with_the_remainder_restored(truncation, version, dropped):
    axes = sympy.symbols(list(dropped))
    assert np.log2(truncation(version, 0.02, axes) / truncation(version, 0.01, axes)) == pytest.approx(
        4, abs=0.05
    )

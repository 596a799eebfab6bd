"""Transforms and quadrature behind `hocfast.analytic`. The PDE engine does not use them."""

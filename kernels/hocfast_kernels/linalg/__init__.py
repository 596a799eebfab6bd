"""Factorisations and solves, and the vector instructions under them."""

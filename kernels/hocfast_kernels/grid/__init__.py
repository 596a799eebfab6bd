"""Domains, axes and the sizes of grids."""

"""Fitting a local-stochastic model: `fitting` leads to `table`, whose `slices` are priced `forward`."""

"""Fitting a local-stochastic model: `fitting` is the way in, `slices` fits one expiry, and `forward` prices it."""

"""The discretisations of the pricing equation."""

"""From quotes to a model and a market.

`entry` is the way in. `sources` and `reading` give a `Chain` for each underlying. `screening` leaves out what a desk
would, `carry` finds the forwards, and `search` fits one of the fast `pricers`, which the PDE corrects. `verdict` judges
the fit by the PDE's own prices. `lsv` fits a leverage over what `search` found.
"""

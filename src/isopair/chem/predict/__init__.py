"""Molecular formulas from measurements, each with its probability.

`rank.Ranking` is the way in. It takes the formulas that `search` finds at a mass, and weighs each
by its `plausibility`, its `isotopes` and its MS2 `fragments`. `counts` holds formulas as arrays.
"""

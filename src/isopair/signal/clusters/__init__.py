"""Overlapping peaks in the traces of one ion, fitted together over several runs.

`profile` is the shape of one component, and `traces` readies the points. `fit` adjusts a model of
the components, `shifts` finds where in each run they lie, and `choose` decides how many there are.
"""

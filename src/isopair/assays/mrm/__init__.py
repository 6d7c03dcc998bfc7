"""Targeted MRM with no manual peak review, after automRm (Eilertz, Mitterer and Buescher).

The steps are the folders `transitions`, `pick`, `align`, `measure` and `accept`, in that order.
`targets` and `signals` give all of them a feature's traces, and `train` fits the two `forests`.
"""

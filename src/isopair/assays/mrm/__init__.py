"""Targeted MRM with no manual peak review, after automRm (Eilertz, Mitterer and Buescher)."""

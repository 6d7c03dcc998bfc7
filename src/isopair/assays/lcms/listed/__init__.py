"""The user's listed compounds in compounds.tsv, also where table.tsv has no row for them.

`place` finds each one's feature, good or not. `force` measures those that have none.
"""

"""Step 9: say what each compound may be, with no list from the user. These are never its `name`.

`suggest.suggest_names` is the entry. It looks up each compound's likely formulas, or else its
mass, in the `catalogue` (`lookup`), and weighs what it finds by the compound's `spectra` and
for `alkylamines`. The catalogue holds the built-in metabolites and lipids, and the `user_table`.
"""

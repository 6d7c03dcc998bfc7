"""Give each compound a formula, and settle its ions together with that.

`predict.predict_formulas` is the entry. It lists the `readings` of each compound's ions, gathers
its `patterns` and `spectra`, and has `chem.predict` rank the formulas. It then takes each compound
for what `settle` finds likeliest, and joins to it the fragments that are made `in_source`.
"""

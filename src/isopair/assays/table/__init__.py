"""Another tool's feature table, in place of raw files.

`cells` splits the file, and `layout` finds the samples and features in it by the `headings` that
tools and people use. `numbers` and `areas` read the values, and `features` what the table says of
each feature. `matching` pairs its samples with a sheet's rows, and `sheet` drafts a sheet from it.
`read` is the stage.
"""

"""What all assays share once they have measured their features, in the order of the stages.

`decisions` applies a review. `blanks` flags features. `correct` normalises (`normalise`) and
removes drift (`sequence`, `drift`, `smoother`). `stats` builds a model (`design`, `formula`,
`factors`) and tests single features (`univariate`, `linear`, `groups`) and whole samples
(`multivariate`, `ordination`). `foreign` and `overlap` serve `isopair compare`.
"""

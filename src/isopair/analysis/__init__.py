"""What all assays share once they have measured their features, in the order of the stages.

`decisions` applies a review. `blanks` flags features. `correct` normalises (`normalise`) and
removes drift (`sequence`, `drift`, `smoother`). `stats` takes the values to test (`responses`) and
builds a model (`design`, `formula`, `factors`, `subjects`). It tests single features (`univariate`,
`linear`, `mixed`, `products`, `moderate`, `absence`, `groups`), compounds (`by_compound`), `sets`
of them, and whole samples (`multivariate`, `ordination`, `plsda`). `foreign` and `overlap` serve
`isopair compare`.
"""

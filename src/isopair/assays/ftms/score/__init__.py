"""Step 4: rate each peak, pair isotopes, and check formulas.

`quality.score_peaks` runs the step. It marks `isotopes` and side `lobes`, finds their
`true_masses`, and checks the ions of the user's `formulas` against natural `abundance`.
"""

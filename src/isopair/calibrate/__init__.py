"""Putting all injections on one scale of mass and one of time, whatever the assay.

`precision` measures how far masses scatter. `lock` and `median_time` place every run on the
study's scales, from the fits of `drift` and `warp` to what the `reference_runs` have in common.
"""

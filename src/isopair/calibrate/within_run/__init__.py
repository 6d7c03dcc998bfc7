"""Mass drift within one run: a step, as when a lock mass is lost, or a slope in time.

`ions` follows the run's tallest ions from scan to scan, `measure` finds what all their masses do
together, and `segments` reduces that to a few straight lines. `curve` applies and describes them.
"""

"""Seeded studies with known truth, written as real mzML.

Unless a comment names a source, the numbers in these models are guesses at what is plausible.
Changing one, or the order in which random numbers are drawn, changes every simulated file.
"""

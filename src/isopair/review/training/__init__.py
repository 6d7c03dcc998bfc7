"""Fitting models to a review, and judging them on labels that they have not seen."""

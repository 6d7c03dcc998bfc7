"""Fitting models to a review, and scoring them on labels that they have not seen."""

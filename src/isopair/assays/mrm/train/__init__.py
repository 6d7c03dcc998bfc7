"""Fitting the two forests to a review."""

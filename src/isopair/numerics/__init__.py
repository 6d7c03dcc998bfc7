"""Numerical building blocks that the assays share."""

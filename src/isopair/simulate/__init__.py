"""Seeded studies with known truth, written as real mzML."""

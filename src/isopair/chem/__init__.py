"""Masses, formulas, ions and isotopes."""

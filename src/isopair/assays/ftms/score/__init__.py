"""Step 4: rate each peak, pair isotopes, and check formulas."""

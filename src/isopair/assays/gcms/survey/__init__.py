"""Step 1: measure the instrument."""

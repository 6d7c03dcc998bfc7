"""Step 5: integrate every feature in every injection."""

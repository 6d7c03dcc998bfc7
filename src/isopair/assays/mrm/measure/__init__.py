"""Step 4: integrate every target in every run."""

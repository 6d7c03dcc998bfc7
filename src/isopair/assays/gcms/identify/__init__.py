"""Step 5: rate each analyte, give it a retention index, and search the library."""

"""Step 1: read the transition list, and check it against the data."""

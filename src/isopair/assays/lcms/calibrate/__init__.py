"""Step 2: correct each injection's mass drift and retention times."""

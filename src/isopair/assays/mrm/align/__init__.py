"""Step 3: align the runs, and pick each target's peak on their summed trace."""

"""Step 2: find and score the candidate peaks of each target in each run."""

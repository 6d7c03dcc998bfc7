"""Step 3: choose the masses that recur over the study."""

"""Step 3: measure every peak of the study in every injection."""

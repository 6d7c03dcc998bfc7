"""Step 4: find the peaks at each mass, once for the whole study, and set their bounds."""

"""Step 3: match the components of all runs into analytes, and choose each one's ion."""

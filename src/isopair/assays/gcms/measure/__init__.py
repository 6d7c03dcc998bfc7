"""Step 4: integrate every analyte in every run."""

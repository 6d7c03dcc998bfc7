"""Step 5: decide which peaks are reported, and turn areas into concentrations."""

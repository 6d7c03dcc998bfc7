"""Step 1: measure mass precision, peak width and noise floor, and list each injection's ions."""

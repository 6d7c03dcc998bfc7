"""What the Snakefile and its scripts need: the plan of a run, and the frame around each job."""

"""What the Snakefile and its scripts need: the plan of a run, and what surrounds each job."""

import sys

from isopair.engine.tuning import tune_process

# A script imports this package first, so that the tuning is in place before the large libraries.
if hasattr(sys.modules["__main__"], "snakemake"):
    tune_process(getattr(sys.modules["__main__"].snakemake, "threads", 1))

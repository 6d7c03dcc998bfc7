"""The tools that isopair is compared with. `run_*.py` run in their own environment."""

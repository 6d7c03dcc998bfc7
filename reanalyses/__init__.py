"""Re-analyses of the papers that isopair builds on: `python -m reanalyses.NAME [--raw DIR] OUT`."""

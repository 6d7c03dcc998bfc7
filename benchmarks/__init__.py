"""Benchmarks, each run as `python -m benchmarks.NAME`. docs/benchmarks.md gives the methods."""

"""Seeded direct-injection studies with known truth. docs/benchmarks/ftms.md describes them."""

from isopair.simulate.ftms.design import Design
from isopair.simulate.ftms.study import Simulation, demo, simulate

__all__ = ["Design", "Simulation", "demo", "simulate"]

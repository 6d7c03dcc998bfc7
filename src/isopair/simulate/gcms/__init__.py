"""Seeded GC-MS studies with known truth. docs/benchmarks/gcms.md describes the model."""

from isopair.simulate.gcms.design import DESIGNS, Design
from isopair.simulate.gcms.study import Simulation, demo, simulate

__all__ = ["DESIGNS", "Design", "Simulation", "demo", "simulate"]

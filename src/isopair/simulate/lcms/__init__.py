"""Seeded LC-MS studies with known truth. docs/simulator.md describes the model."""

from isopair.simulate.lcms.design import DESIGNS, DIA_DESIGNS, Design
from isopair.simulate.lcms.study import Simulation, demo, simulate

__all__ = ["DESIGNS", "DIA_DESIGNS", "Design", "Simulation", "demo", "simulate"]

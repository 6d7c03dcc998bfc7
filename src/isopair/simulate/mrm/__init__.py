"""Seeded MRM batches with known truth. docs/mrm-models.md describes them."""

from isopair.simulate.mrm.batch import Batch, demo, simulate
from isopair.simulate.mrm.design import DESIGNS, Design, random_design

__all__ = ["DESIGNS", "Batch", "Design", "demo", "random_design", "simulate"]

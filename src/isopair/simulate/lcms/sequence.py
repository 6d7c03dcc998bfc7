"""The injection sequence, and how amounts, response, mass and time change along it.

Arrays have a row for each run and a column for each compound.
"""

from collections import Counter
from itertools import repeat

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Floats, Ints
from isopair.simulate.lcms.design import Design
from isopair.simulate.study import GROUPS, sample_sheet

PREFIX = {"sample": "S", "qc": "QC", "blank": "Blank"}
# The share of the pooled sample that a blank holds. A guess.
CARRY_OVER = 0.0005


def draw_samples(design: Design, rng: Generator) -> pl.DataFrame:
    """Each batch opens with its blanks and has evenly spaced QCs. Groups are block-randomised."""
    rows, facts = [], []
    seen: Counter[str] = Counter()
    groups = (str(group) for pair in repeat(GROUPS) for group in rng.permutation(pair))
    digits = max(2, len(str(design.runs)))
    for batch, orders in enumerate(np.array_split(np.arange(design.runs), design.batches)):
        for place, kind in enumerate(_types(design, len(orders))):
            seen[kind] += 1
            name = f"{PREFIX[kind]}_{seen[kind]:0{digits}}"
            rows.append((name, kind, next(groups) if kind == "sample" else None))
            dilution = rng.lognormal(0, design.dilution_cv) if kind == "sample" else 1.0
            progress = 2 * (place + 0.5) / len(orders) - 1
            facts.append({"batch": batch + 1, "progress": progress, "dilution": dilution})
    samples = sample_sheet(rows).hstack(pl.DataFrame(facts))
    return samples.with_columns(drift_ppm=_mass_drift(design, samples, rng))


def _types(design: Design, size: int) -> list[str]:
    blanks = min(design.blanks_per_batch, size)
    types = ["blank"] * blanks + ["sample"] * (size - blanks)
    for place in np.linspace(blanks, size - 1, min(round(size * design.qc_share), size - blanks)):
        types[round(place)] = "qc"
    return types


def _by_batch(samples: pl.DataFrame, columns: int, rng: Generator) -> Floats:
    """Standard normal values that the runs of a batch share."""
    batch = samples["batch"].to_numpy() - 1
    return rng.normal(size=(batch.max() + 1, columns))[batch]


def _mass_drift(design: Design, samples: pl.DataFrame, rng: Generator) -> Floats:
    """In ppm from the true mass, with a median of zero."""
    steps = np.array([-1.0, 1.0, 0.0, 0.6, -0.5])[(samples["batch"].to_numpy() - 1) % 5]
    wander = _by_batch(samples, 1, rng)[:, 0] * samples["progress"].to_numpy()
    drift = design.mass_drift_ppm * (steps + 0.25 * wander + rng.normal(0, 0.18, len(samples)))
    return drift - np.median(drift)


def draw_effects(design: Design, compounds: pl.DataFrame, rng: Generator) -> Floats:
    """The log2 ratio of treated to control."""
    count = len(compounds)
    eligible = (
        compounds["kind"]
        .is_in(["metabolite", "isomer", "isobar", "shoulder", "coeluting"])
        .to_numpy()
    )
    size = design.effect_log2 * rng.uniform(2 / 3, 4 / 3, count) * rng.choice([-1, 1], count)
    return np.where(eligible & (rng.random(count) < design.affected_share), size, 0.0)


def draw_amounts(
    design: Design, samples: pl.DataFrame, compounds: pl.DataFrame, rng: Generator
) -> Floats:
    """What each vial holds, relative to a typical sample. A QC is the pool of all samples."""
    kind, types = compounds["kind"].to_numpy(), samples["type"].to_numpy()
    real = np.flatnonzero(types == "sample")
    treated = (samples["group"] == "treated").fill_null(False).to_numpy()
    spread = design.biological_cv * rng.lognormal(0, 0.3, len(kind))
    amounts = np.exp(rng.normal(size=(len(types), len(kind))) * spread)
    amounts *= 2 ** np.outer(treated - 0.5, compounds["effect_log2"].to_numpy())
    for compound in np.flatnonzero(kind == "rare"):
        holders = max(int(rng.integers(2, 5)), len(real) // 100)
        amounts[rng.permutation(real)[holders:], compound] = 0
    amounts *= samples["dilution"].to_numpy()[:, None]
    pool = amounts[real].mean(axis=0) if len(real) else np.ones(len(kind))
    amounts[types == "qc"] = pool
    amounts[types == "blank"] = pool * CARRY_OVER
    dirt = kind == "contaminant"
    amounts[:, dirt] = rng.lognormal(0, 0.15, (len(types), np.count_nonzero(dirt)))
    return amounts


def draw_response(design: Design, samples: pl.DataFrame, count: int, rng: Generator) -> Floats:
    """Sensitivity: a step between batches and a curve within each, partly shared by compounds."""

    def partly_shared() -> Floats:
        return 0.6 * _by_batch(samples, 1, rng) + 0.8 * _by_batch(samples, count, rng)

    progress = samples["progress"].to_numpy()[:, None]
    slope = 0.8 * _by_batch(samples, count, rng) - 0.6
    drift = slope * progress + 0.4 * partly_shared() * (progress**2 - 1 / 3)
    scatter = rng.normal(0, design.technical_cv, (len(samples), count))
    return np.exp(design.batch_cv * partly_shared() + design.signal_drift_cv * drift + scatter)


def draw_times(
    design: Design, samples: pl.DataFrame, compounds: pl.DataFrame, rng: Generator
) -> Floats:
    """Apex times, whose median over the runs is the compound's own time."""
    rt, family = compounds["rt"].to_numpy(), compounds["family"].to_numpy()
    progress = samples["progress"].to_numpy()[:, None]

    def along_sequence(columns: int) -> Floats:
        within = _by_batch(samples, columns, rng) * progress
        jitter = rng.normal(size=(len(samples), columns))
        return 0.85 * _by_batch(samples, columns, rng) + 0.6 * within + 0.4 * jitter

    place = rt / design.duration_s
    waves = np.array([0.4 + 0.8 * place, 0.7 * np.sin(np.pi * place), 0.4 * np.sin(7 * place)])
    stray = 0.95 * along_sequence(len(rt))[:, family] + 0.3 * along_sequence(len(rt))
    shift = design.rt_drift_s * along_sequence(len(waves)) @ waves + design.compound_drift_s * stray
    shift += _column_change(design, samples, place, family, rng)
    if design.coeluting_share:
        # Compounds with the very same time keep it in every run.
        _, first, same = np.unique(rt, return_index=True, return_inverse=True)
        shift = shift[:, first[same]]
    return rt + shift - np.median(shift, axis=0)


def _column_change(
    design: Design, samples: pl.DataFrame, place: Floats, family: Ints, rng: Generator
) -> Floats:
    """Seconds by which a new column delays each compound. Isomers move mostly together."""
    changed = design.on_new_column(samples["batch"].to_numpy())
    own = 0.95 * rng.normal(size=len(place))[family] + 0.3 * rng.normal(size=len(place))
    # Compounds that are retained longer feel the column more.
    return np.outer(changed, design.column_shift_s * (0.6 + place) + design.column_scatter_s * own)

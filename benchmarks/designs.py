"""The false-discovery rate and the power of the statistics, on simulated tables of areas."""

import argparse
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from scipy.stats import hypergeom

from benchmarks.measure import machine
from benchmarks.output import Row, markdown, progress, publish
from isopair.analysis.linear import benjamini_hochberg
from isopair.analysis.selection import of_use
from isopair.analysis.sets.read import CompoundSets, name_key
from isopair.analysis.stats import Findings, Tables, analyse
from isopair.arrays import Flags, Floats
from isopair.assays.registry import ASSAYS
from isopair.settings.stats import Stats
from isopair.storage.blocks import blocks
from isopair.storage.corrections import CORRECTION_SUMMARY
from isopair.storage.findings import SIGNIFICANT_Q
from isopair.storage.results import Results
from isopair.storage.tables import AREAS, feature_ids

Sheet = Mapping[str, list[str]]

FEATURES = 500
CHANGED = 0.1
# Log2 SDs are lognormal about this median, which is not the moderation's own prior.
USUAL_SD, SD_SPREAD = 0.4, 0.4
# With gaps, this share of values is lost at random, and those under the limit are not found. A
# feature's mean lies this many of its SDs above the limit, with the SD after it.
LOST = 0.1
ABOVE_LIMIT = (2.0, 1.5)
# How the values that are not found are stored: as an assay does, and as another tool's table may.
GAPS = {"none": "lcms", "zeros": "lcms", "empty": "lcms", "rejected": "mrm"}
SET_SIZE, SETS = 10, 20


def unpaired(size: int) -> Sheet:
    return {"group": ["a"] * size + ["b"] * size}


def paired(size: int) -> Sheet:
    return {**unpaired(size), "subject": [str(n + 1) for n in range(size)] * 2}


def repeated(size: int, times: int) -> Sheet:
    """Each subject is in one group, and is sampled at every time."""
    cells = [(subject, time) for subject in range(2 * size) for time in range(times)]
    return {
        "group": ["ab"[subject // size] for subject, _ in cells],
        "subject": [str(subject + 1) for subject, _ in cells],
        "time": [f"t{time}" for _, time in cells],
    }


# The sheet, the formula, the term that changes, and the log2 effect.
DESIGNS: dict[str, tuple[Sheet, str, str, float]] = {
    "3 + 3": (unpaired(3), "group", "group", 2),
    "12 + 12": (unpaired(12), "group", "group", 1),
    "8 pairs": (paired(8), "group + subject", "group", 1),
    "8 pairs, mixed": (paired(8), "group + (1|subject)", "group", 1),
    "4 + 4 subjects x 3, between": (repeated(4, 3), "group + time + (1|subject)", "group", 2),
    "4 + 4 subjects x 3, within": (repeated(4, 3), "group + time + (1|subject)", "time", 1),
    "4 + 4 subjects x 3, ignored": (repeated(4, 3), "group + time", "group", 2),
}


def noise(rng: np.random.Generator, sheet: Sheet, features: int) -> Floats:
    """Of unit residual SD. Subjects add an SD of up to 2, differently for each feature."""
    values = rng.normal(size=(features, len(sheet["group"])))
    if "subject" in sheet:
        codes = np.unique(sheet["subject"], return_inverse=True)[1]
        own = rng.normal(size=(features, codes.max() + 1)) * rng.uniform(0, 2, (features, 1))
        values += own[:, codes]
    return values


def area_rows(area: Floats, detected: Flags, ids: pl.Series, **further: Floats) -> pl.DataFrame:
    size, width = area.shape
    names = pl.Series([f"s{n}" for n in range(width)])
    matrices = dict.fromkeys(("area", "height", "rt", "area_corrected"), area) | further
    cells = {name: matrix.ravel() for name, matrix in (matrices | {"detected": detected}).items()}
    cells["feature_id"] = ids.gather(np.repeat(np.arange(size), width))
    return AREAS.conform(
        pl.DataFrame(cells | {"sample": names.gather(np.tile(np.arange(width), size))})
    )


def tables_of(
    area: Floats,
    sheet: Sheet,
    detected: Flags | None = None,
    assay: str = "lcms",
    features: Mapping[str, Any] | None = None,
    **further: Floats,
) -> Tables:
    """A study of samples only. `further` are more columns of the areas."""
    ids, width = feature_ids(len(area)), area.shape[1]
    usual = {"polarity": "+", "quality": None, "good": True, "in_blank": False, "name": ids}
    table = pl.DataFrame({"feature_id": ids, **usual, **(features or {})})
    sequence = {"type": "sample", "status": "ok", "batch": "1", "polarities": "+"}
    names = [f"s{n}" for n in range(width)]
    samples = pl.DataFrame({"sample": names, "run": range(width), **sequence, **sheet})
    areas = area_rows(area, area > 0 if detected is None else detected, ids, **further)
    samples = samples.cast({"run": pl.UInt32})
    return Tables(table, samples, areas.lazy(), CORRECTION_SUMMARY.empty(), ASSAYS[assay], 0.5)


def as_table(tables: Tables) -> Tables:
    """As if another tool had written the areas, so that an empty cell means not found."""
    return replace(tables, assay=ASSAYS["table"])


def simulate(seed: int, design: str, gaps: str, changed: float = CHANGED) -> tuple[Tables, Flags]:
    """A study, and which of its features change."""
    rng, (sheet, _, term, effect) = np.random.default_rng(seed), DESIGNS[design]
    sd = USUAL_SD * rng.lognormal(0, SD_SPREAD, (FEATURES, 1))
    truth = np.arange(FEATURES) < changed * FEATURES
    last = np.array(sheet[term]) == max(sheet[term])
    logs = sd * noise(rng, sheet, FEATURES)
    logs += np.outer(truth * rng.choice([-effect, effect], FEATURES), last)
    area, found = 2 ** (15 + logs), np.ones(logs.shape, bool)
    if gaps != "none":
        found = logs > -sd * rng.normal(*ABOVE_LIMIT, (FEATURES, 1))
        lost = rng.random(logs.shape) < LOST
        if gaps == "zeros":
            area = np.where(lost, np.nan, area * found)
        elif gaps == "empty":
            area = np.where(found & ~lost, area, np.nan)
        found &= ~lost
    tables = tables_of(area, sheet, found, GAPS[gaps])
    return as_table(tables) if gaps == "empty" else tables, truth


def discoveries(design: str, gaps: str, seeds: int, changed: float = CHANGED) -> dict[str, Floats]:
    """For `q` and `q_moderated`, each seed's share of false discoveries and of changes found."""
    _, formula, term, _ = DESIGNS[design]
    rows: dict[str, list[tuple[float, float]]] = {"q": [], "q_moderated": []}
    for seed in range(seeds):
        tables, truth = simulate(seed, design, gaps, changed)
        stats = analyse(tables, Stats(formula, permutations=0, plsda_components=0)).stats
        for column, found in rows.items():
            called = stats.filter(term=term)[column].to_numpy() < SIGNIFICANT_Q
            false = (called & ~truth).sum() / max(called.sum(), 1)
            found.append((false, (called & truth).sum() / max(truth.sum(), 1)))
    return {column: np.array(found) for column, found in rows.items()}


def _designs(seeds: int) -> Iterator[Row]:
    for design in DESIGNS:
        for gaps in ["none"] if design.endswith("ignored") else GAPS:
            row: dict[str, object] = {"Design": design, "Gaps": gaps}
            for suffix, found in zip(
                ("", ", moderated"), discoveries(design, gaps, seeds).values(), strict=True
            ):
                false, power = found.mean(axis=0)
                error = found[:, 0].std(ddof=1) / seeds**0.5
                row |= {
                    f"FDR{suffix}": f"{false:.3f} ± {error:.3f}",
                    f"Power{suffix}": f"{power:.2f}",
                }
            yield row


def correlated_sets(
    seed: int, sheet: Sheet, formula: str, correlation: float, effect: float
) -> Findings:
    """Half the features are in sets that share a factor. The first changes by `effect` SDs."""
    rng, members = np.random.default_rng(seed), SETS * SET_SIZE
    logs = noise(rng, sheet, 2 * members)
    shared = np.repeat(noise(rng, sheet, SETS), SET_SIZE, axis=0)
    logs[:members] = correlation**0.5 * shared + (1 - correlation) ** 0.5 * logs[:members]
    logs[:SET_SIZE] += np.outer(
        rng.choice([-effect, effect], SET_SIZE), np.array(sheet["group"]) == "b"
    )
    keys = [frozenset([name_key(name)]) for name in feature_ids(members)]
    sets = {f"set {n}": keys[n * SET_SIZE : (n + 1) * SET_SIZE] for n in range(SETS)}
    settings = Stats(formula, permutations=0, plsda_components=0)
    return analyse(tables_of(2 ** (15 + USUAL_SD * logs), sheet), settings, CompoundSets(sets, []))


def _by_counts(found: Findings) -> Floats:
    """The usual test, on how many members have p < 0.05, which takes them for independent."""
    low = found.stats.filter(term="group")["p"].to_numpy() < SIGNIFICANT_Q
    inside = low[: SETS * SET_SIZE].reshape(SETS, SET_SIZE).sum(axis=1)
    return hypergeom.sf(inside - 1, len(low), low.sum(), SET_SIZE)


def _enrichment(seeds: int) -> Iterator[Row]:
    for design in ("3 + 3", "12 + 12", "4 + 4 subjects x 3, between"):
        sheet, formula, *_ = DESIGNS[design]
        for correlation in (0, 0.3, 0.7):
            null, real = (
                [
                    correlated_sets(seed, sheet, formula, correlation, effect)
                    for seed in range(seeds)
                ]
                for effect in (0, 2)
            )
            tested = [one.enrichment.filter(term="group") for one in null]
            first = [one.enrichment.filter(term="group", set="set 0")["q"][0] for one in real]
            yield {
                "Design": design,
                "Correlation": correlation,
                "Sets with p < 0.05": np.mean([(t["p"] < SIGNIFICANT_Q).mean() for t in tested]),
                "Studies with a false set": np.mean(
                    [(t["q"] < SIGNIFICANT_Q).any() for t in tested]
                ),
                "The same, by counts": np.mean(
                    [benjamini_hochberg(_by_counts(one)).min() < SIGNIFICANT_Q for one in null]
                ),
                "Power": np.mean(np.array(first) < SIGNIFICANT_Q),
            }


def _whole_profiles(seeds: int) -> Iterator[Row]:
    """Nothing changes, and the last sheet hides its subjects."""
    hidden = repeated(4, 3)
    for design in ("12 + 12", "8 pairs, mixed", "4 + 4 subjects x 3, between", "subjects hidden"):
        sheet, formula, *_ = DESIGNS.get(design, (hidden, "group"))
        shown = {"group": sheet["group"]} if sheet is hidden else sheet
        p = []
        for seed in range(seeds):
            tables = tables_of(2 ** (15 + noise(np.random.default_rng(seed), sheet, 100)), shown)
            found = analyse(tables, Stats(formula, permutations=199))
            p.append((found.plsda["p"][-1], found.permanova.filter(term="group")["p"][0]))
        plsda, permanova = (np.array(p) <= SIGNIFICANT_Q).mean(axis=0)
        yield {"Design": design, "PLS-DA": plsda, "PERMANOVA": permanova}


def _shuffled(study: Path, rounds: int) -> Iterator[Row]:
    """Three of a finished study's samples against three others, drawn at random, and so of QCs."""
    results, rng = Results.complete(study), np.random.default_rng(0)
    for kind in ("sample", "qc"):
        names = results.samples.filter(type=kind, status="ok")["sample"].unique(maintain_order=True)
        rows = results.areas.filter(pl.col("sample").is_in(names.to_list())).select(
            "area_corrected"
        )
        area = rows.collect().to_numpy().reshape(-1, len(names))
        area = area[of_use(results.features, ASSAYS["lcms"]).to_numpy()]
        p = []
        for _ in range(rounds):
            tables = tables_of(area[:, rng.permutation(len(names))[:6]], unpaired(3))
            p.append(analyse(tables, Stats(permutations=0, plsda_components=0)).stats["p"])
        found = pl.concat(p).drop_nulls()
        yield {"Of": kind} | {
            f"p < {a:g}": (found < a).sum() / len(found) / a for a in (1e-2, 1e-3, 1e-4)
        }


def _speed(shape: str, folder: Path) -> Iterator[Row]:
    size, width = map(int, shape.split("x"))
    sheet, ids = paired(width // 2), feature_ids(size)
    few = tables_of(np.ones((1, width)), sheet)
    features = few.features.drop("feature_id").join(ids.to_frame("feature_id"), how="cross")
    for lost in (0, LOST):
        rng = np.random.default_rng(0)

        def rows(block: range, lost: float = lost, rng: np.random.Generator = rng) -> pl.DataFrame:
            area = 2 ** (15 + noise(rng, sheet, len(block)))
            area[rng.random(area.shape) < lost] = np.nan
            return area_rows(area, area > 0, ids[block.start : block.stop])

        AREAS.write_blocks(map(rows, blocks(size, width)), folder / "areas")
        tables = replace(few, features=features, areas=AREAS.scan(folder / "areas"))
        row: dict[str, object] = {"Size": shape, "Gaps": f"{lost:.0%}"}
        for formula in ("group", "group + (1|subject)", "group + subject"):
            shown = tables.samples if "subject" in formula else tables.samples.drop("subject")
            start = time.process_time()
            analyse(replace(tables, samples=shown), Stats(formula))
            row[formula] = time.process_time() - start
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["designs", "enrichment", "profiles", "speed"]
    parser.add_argument("--parts", nargs="+", choices=[*parts, "shuffled"], default=parts)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--sizes", nargs="+", default=["8000x96", "20000x1000"])
    parser.add_argument("--study", type=Path, help="a finished LC-MS study, for `shuffled`")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        made: dict[str, Callable[[], Iterator[Row]]] = {
            "designs": lambda: _designs(options.seeds),
            "enrichment": lambda: _enrichment(options.seeds),
            "profiles": lambda: _whole_profiles(3 * options.seeds),
            "shuffled": lambda: _shuffled(options.study, 5 * options.seeds),
            "speed": lambda: (r for shape in options.sizes for r in _speed(shape, Path(scratch))),
        }
        tables = []
        for part in options.parts:
            rows = []
            for row in made[part]():
                progress(str(row))
                rows.append(row)
            tables.append(markdown(rows))
    publish("designs", *tables, f"Times are CPU seconds. {machine()}.")


if __name__ == "__main__":
    main()

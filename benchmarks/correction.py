"""The corrections on public tables: hidden injections, planted effects, repeats and dilutions."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from isopair.engine.job import Job
from benchmarks import forest
from benchmarks.inputs import REPORTING_SEEDS
from benchmarks.output import Row, cache, digest, markdown, progress, publish
from isopair.analysis.drift import logarithm, median
from isopair.analysis.reliability import area_cv
from isopair.arrays import Flags, Floats, Ints
from isopair.assays.table import tables
from isopair.assays.table.read import Imported, import_table
from isopair.cli.from_table import draft_from_table
from isopair.engine.inprocess import rerun
from isopair.prose import counted
from isopair.settings.load import resolve
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection
from isopair.signal.robust import row_mean, row_median
from isopair.storage.corrections import CORRECTED, QC_ROLES, RELIABILITY
from isopair.storage.tables import PARSED
from isopair.usertables.mistakes import Mistakes

DATA = Path(__file__).resolve().parents[2] / "shared/data/tables"
METHODS: dict[str, dict[str, str]] = {
    "Drift": {},
    "Drift + PQN": {"normalise": "pqn"},
    "Covariance": {"method": "covariance"},
}
# One in so many QCs is hidden, and one in so many features is raised.
ONE_IN = 5
# Each planted effect: the lipid class among the raised fifth, or else how many features are raised;
# the fold change; the share of the samples; and the number of draws.
PLANTED: tuple[tuple[str | int, float, float, int], ...] = (
    ("PC", 1.5, 0.5, 3),
    ("SM", 1.5, 0.5, 1),
    ("PC", 1.15, 0.5, 1),
    ("PC", 1.5, 0.05, 1),
    (5, 1.5, 0.5, 1),
    (1, 1.5, 0.5, 3),
)


@dataclass(frozen=True)
class Study:
    injections: list[Injection]
    imported: Imported

    @classmethod
    def read(cls, table: Path, sheet: Path | None = None, features: Path | None = None) -> "Study":
        """As `isopair run --table` does. Where no order is given, the rows are in run order."""
        settings = ForeignTable(file=str(table), features=str(features) if features else None)
        mistakes = Mistakes()
        draft = draft_from_table(table.parent, settings, sheet, mistakes)
        mistakes.stop()
        assert draft
        rows = [replace(one, order=one.order or k) for k, one in enumerate(draft.injections, 1)]
        return cls(rows, import_table(table, features, rows, settings))

    @property
    def area(self) -> Floats:
        return self.imported.areas

    def of_type(self, kind: str) -> Flags:
        return np.array([one.type == kind for one in self.injections])

    def labels(self, factor: str) -> np.ndarray:
        return np.array([one.factors[factor] or "" for one in self.injections])

    def as_samples(self, runs: Ints) -> "Study":
        rows = list(self.injections)
        for run in runs:
            rows[run] = replace(rows[run], type="sample")
        return replace(self, injections=rows)

    def run(self, **correct: Any) -> tuple[Floats, pl.DataFrame, pl.DataFrame]:
        """The corrected areas, `RELIABILITY` and `QC_ROLES`, from the workflow's own scripts."""
        with TemporaryDirectory() as scratch:
            settings = resolve({"assay": "table", "correct": correct})
            job = Job(Path(scratch), settings, self.injections)
            job.write(PARSED, self.imported.parsed)
            job.write(tables.FEATURES, self.imported.features)
            job.write(tables.RUNS, self.imported.runs)
            job.write_blocks(tables.MEASUREMENTS, self.imported.measurements())
            rerun(job, "blanks", "correct")
            corrected = job.read(CORRECTED).to_numpy().reshape(self.area.shape).astype(float)
            return corrected, job.read(RELIABILITY), job.read(QC_ROLES)

    def by_forest(self) -> list[Floats]:
        batch = np.unique([one.batch for one in self.injections], return_inverse=True)[1]
        inputs = self.area, self.of_type("qc"), batch, np.array([o.order for o in self.injections])
        name = digest(Path(forest.__file__), *(values.tobytes() for values in inputs))
        path = cache() / "forests" / f"{name}.npy"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, np.array([*forest.forest_corrections(*inputs).values()], np.float32))
        return list(np.load(path))


def rsd(area: Floats) -> float:
    return 100 * median(area_cv(np.where(area > 0, area, np.nan)))


def compared(
    study: Study, scores: dict[str, Callable[[Floats], float]], forests: bool
) -> list[Row]:
    """A row for each score. The forest has the better of its two scalings."""
    areas = {"Raw": [study.area]} | {name: [study.run(**how)[0]] for name, how in METHODS.items()}
    if forests:
        areas["Forest"] = study.by_forest()
    rows: list[Row] = []
    for title, score in scores.items():
        found = {name: min(map(score, versions)) for name, versions in areas.items()}
        gain = 1 - found["Covariance"] / min(found["Drift"], found["Drift + PQN"])
        rows.append({"Injections": title, **found, "Gain": f"{gain:.0%}"})
    return rows


def _rsd_of(runs: Ints | Flags) -> Callable[[Floats], float]:
    return lambda area: rsd(area[:, runs])


def _hidden(study: Study, seed: int) -> Ints:
    qcs = np.flatnonzero(study.of_type("qc"))
    return np.random.default_rng(seed).choice(qcs, len(qcs) // ONE_IN, replace=False)


def own_noise(study: Study, seeds: Sequence[int]) -> Iterator[Row]:
    """The scatter between a hidden QC and the QCs next to it, once their levels are removed.

    It holds next to no drift. What of it the features do not share, no correction can remove.
    """
    qcs = np.flatnonzero(study.of_type("qc"))
    qcs = qcs[np.argsort([study.injections[run].order or 0 for run in qcs])]
    batch = np.array([study.injections[run].batch for run in qcs])
    logs = logarithm(study.area[:, qcs])
    steps = np.diff(logs) / np.sqrt(2)
    steps -= row_median(steps.T)
    for seed in seeds:
        hidden = np.isin(qcs, _hidden(study, seed))
        pairs = (hidden[1:] | hidden[:-1]) & (batch[1:] == batch[:-1])
        noise = np.sqrt(row_mean(steps[:, pairs] ** 2))
        yield {
            "Seed": seed,
            "Median noise (%)": 100 * median(noise),
            "Its power of the area": np.polyfit(row_mean(logs), np.log(noise), 1)[0],
        }


def hidden_qcs(name: str, study: Study, seeds: Sequence[int], forests: bool) -> Iterator[Row]:
    for seed in seeds:
        progress(f"{name}, seed {seed}")
        hidden = _hidden(study, seed)
        scores = {f"{name}, a fifth of the QCs (seed {seed})": _rsd_of(hidden)}
        yield from compared(study.as_samples(hidden), scores, forests)


def other_materials(study: Study) -> list[Row]:
    """As samples, since quotient normalisation leaves standards as they are."""
    others, material = study.of_type("standard"), study.labels("sample_type")
    scores = {f"tiger, {name}": _rsd_of(material == name) for name in np.unique(material[others])}
    each = list(scores.values())
    scores["tiger, mean"] = lambda area: float(np.mean([score(area) for score in each]))
    return compared(study.as_samples(np.flatnonzero(others)), scores, forests=True)


def repeats(study: Study) -> list[Row]:
    """The RSD of an animal's means in its batches, averaged over the animals."""
    animal, batch = study.labels("Class2"), np.array([one.batch for one in study.injections])

    def score(area: Floats) -> float:
        found = []
        for name in np.unique(animal[study.of_type("sample")]):
            runs = [(animal == name) & (batch == one) for one in np.unique(batch[animal == name])]
            found.append(rsd(np.array([row_mean(area[:, of]) for of in runs]).T))
        return float(np.nanmean(found))

    return compared(study, {"mtbls79, an animal across batches": score}, forests=False)


def _raised(names: pl.Series, which: str | int, rng: np.random.Generator) -> Flags:
    raised, count = np.zeros(len(names), bool), len(names) // ONE_IN
    if isinstance(which, str):
        raised |= names.str.starts_with(f"{which} ").to_numpy()
    else:
        count = which
    raised[rng.choice(np.flatnonzero(~raised), count - raised.sum(), replace=False)] = True
    return raised


def planted(study: Study, seeds: Sequence[int]) -> Iterator[Row]:
    """The effect is the groups' difference in log areas, less what it is with nothing planted."""
    samples, names = np.flatnonzero(study.of_type("sample")), study.imported.features["name"]
    plain = {name: logarithm(study.run(**METHODS[name])[0]) for name in list(METHODS)[1:]}
    for which, fold, share, draws in PLANTED:
        progress(f"planting {which} {fold} {share}")
        found: dict[str, list[tuple[float, float]]] = {name: [] for name in plain}
        for rng in map(np.random.default_rng, seeds[:draws]):
            raised, area = _raised(names, which, rng), study.area.copy()
            treated, controls = np.split(rng.permutation(samples), [int(share * len(samples))])
            area[np.ix_(raised, treated)] *= fold
            changed = replace(study, imported=replace(study.imported, areas=area))
            for name, before in plain.items():
                moved = (logarithm(changed.run(**METHODS[name])[0]) - before) / np.log(fold)
                effect = row_mean(moved[:, treated]) - row_mean(moved[:, controls])
                found[name].append((median(effect[raised]), np.quantile(abs(effect[~raised]), 0.9)))
        what = f"A fifth, with all {which}" if isinstance(which, str) else counted(which, "feature")
        row = {"Raised": what, "Fold": f"{fold}", "Samples": f"{share:.0%}"}
        for name, figures in found.items():
            kept, leak = zip(*figures, strict=True)
            row |= {f"{name}: kept": f"{min(kept):.1%}", f"{name}: leak": f"{max(leak):.1%}"}
        yield row


def dilutions(study: Study) -> Iterator[Row]:
    """Also draws each feature's dilution series, QCs and samples, to judge the flags by."""
    from matplotlib.figure import Figure

    _, judged, roles = study.run()
    diluted = (roles["role"] == "diluted").fill_null(False).to_numpy()
    strength, names = roles["strength"].to_numpy(), study.imported.features["name"]
    figure = Figure((26, 16), layout="constrained")
    order = judged.with_row_index().sort("reliable", "unreliable_by", "dilution_r")
    for axes, row in zip(figure.subplots(9, 12).flat, order.rows(named=True), strict=False):
        area = study.area[row["index"]]
        axes.plot(strength[diluted], area[diluted], ".", color="tab:blue")
        for place, kind, colour in ((110, "qc", "black"), (120, "sample", "tab:orange")):
            values = area[study.of_type(kind)]
            axes.plot(np.full(len(values), place), values, ".", color=colour)
        axes.set(xticks=[], yticks=[], ylim=0)
        title = f"{names[row['index']][:24]}\n{row['unreliable_by'] or 'reliable'}"
        axes.set_title(title, color="black" if row["reliable"] else "tab:red", size=10)
    (path := cache() / "results" / "dilution-series.png").parent.mkdir(parents=True, exist_ok=True)
    for unused in figure.axes[len(order) :]:
        unused.remove()
    figure.savefig(path, dpi=75)
    progress(f"{diluted.sum()} diluted QCs; see {path}")
    verdicts = judged["unreliable_by"].fill_null("none").value_counts()
    for failed, count in verdicts.sort("count", "unreliable_by", descending=True).rows():
        yield {"Criteria failed": failed, "Features": count}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    data = parser.parse_args().data.resolve()
    if not data.is_dir():
        progress(f"Skipped: there is no {data}.")
        return
    serrf = Study.read(data / "serrf/table.tsv.gz", data / "serrf/samples.tsv")
    hidden = [
        *hidden_qcs("serrf", serrf, REPORTING_SEEDS, forests=True),
        *other_materials(Study.read(data / "tiger.tsv.gz")),
        *hidden_qcs("man_qc", Study.read(data / "man_qc.tsv.gz"), REPORTING_SEEDS, forests=True),
        *repeats(Study.read(data / "mtbls79.tsv.gz")),
    ]
    files = "DevSet_peakArea.csv", "DEVSET_U_RPOS_Basic_CSV.csv", "DevSet_cpdMetadata.csv"
    series = Study.read(*(data / "dilution-series" / name for name in files))
    progress(markdown(hidden))
    noise = list(own_noise(serrf, REPORTING_SEEDS))
    parts = hidden, noise, list(planted(serrf, REPORTING_SEEDS)), list(dilutions(series))
    publish("correction", *map(markdown, parts))


if __name__ == "__main__":
    main()

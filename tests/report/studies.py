"""Made-up results with known values, written as the workflow writes them."""

import json
import zlib
from base64 import b64decode
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.registry import ASSAYS
from isopair.charts.chapter import Chapter, Source
from isopair.charts.groups import placed
from isopair.report.content import Report
from isopair.report.figures import draw
from isopair.report.page import render
from isopair.report.stored import Drawn
from isopair.report.tables import SHOWN_TRACES
from isopair.report.traces import traces_to_show
from isopair.settings.load import resolve
from isopair.storage import corrections, findings, tables
from isopair.storage.folder import StudyFolder
from isopair.storage.table import Table

MARKUP = "<b>$x$</b></script><img src=x onerror=alert(1)>{{7*7}}é漢"
NO_FIGURES = Drawn("Processing", "", [], [], [])


def area_of(feature, run):
    return 1000.0 * (feature + 1) * (run + 1)


def mz_of(feature):
    return 100.12345 + feature


def unpack(block):
    body = zlib.decompress(b64decode(block))
    at = 4 + int.from_bytes(body[:4], "little")
    header = json.loads(body[4:at])
    for name, kind, count in header["arrays"]:
        size = np.dtype(kind).itemsize
        planes = np.frombuffer(body, np.uint8, size * count, at).reshape(size, count)
        header["plain"][name] = np.frombuffer(planes.T.tobytes(), kind)
        at += size * count
    return header["plain"]


def sheet(runs, **columns):
    run = np.arange(runs)
    made = {
        "sample": [f"S{k}" for k in run],
        "file": [f"raw/S{k}.mzML" for k in run],
        "type": [{6: "qc", 7: "blank"}.get(k % 8, "sample") for k in run],
        "batch": (1 + 2 * run // runs).astype(str),
        "order": run + 1,
        "status": "ok",
        "drift_ppm": 0.5,
        "warnings": None,
        "acquired": None,
        "run": run,
        "group": [("control", "treated")[k % 2] for k in run],
    }
    return tables.SAMPLES.conform(pl.DataFrame(made | columns))


def feature_table(count, infusion=False):
    """Every third is rejected. The second is the isotope of the first."""
    k = np.arange(count)
    ids = tables.feature_ids(count)
    rt = pl.Series(np.full(count, np.nan) if infusion else 60.0 + k % 500)
    made = {
        "feature_id": ids,
        "polarity": ["+"] * count,
        "mz": mz_of(k),
        "rt": rt,
        "rt_start": rt - 5,
        "rt_end": rt + 5,
        "quality": np.where(k % 3 == 2, 0.4, 1) * (1 - 0.4 * k / max(count, 1)),
        "good": k % 3 != 2,
        "qc_cv": np.full(count, 0.1),
        "isotope": (k == 1).astype(int),
        "monoisotopic_id": ids.gather(np.where(k == 1, 0, k)),
    }
    return tables.FEATURES.conform(pl.DataFrame(made))


def trace_reader(features, labels=(None,), points=41, noise=0.0):
    """Gaussians that are `area_of` high, and half that for a labelled ion."""
    centres = features["rt"].fill_null(features["mz"]).to_numpy()
    offsets = np.linspace(-1, 1, points)
    reach = 15 if features["rt"].count() else 0.002

    def read(wanted, runs):
        cells = np.meshgrid(wanted, runs, range(len(labels)), indexing="ij")
        feature, run, label = (axis.ravel() for axis in cells)
        shapes = np.exp(-18 * offsets**2)
        shapes = shapes + noise * np.random.default_rng(0).random((len(run), points))
        y = (area_of(feature, run) / (1 + (label > 0)))[:, None] * shapes
        sizes = np.full(len(run), points)
        made = {
            "feature": feature,
            "run": run,
            "label": pl.Series(labels, dtype=pl.String).gather(label),
            "x": tables.as_lists((centres[feature, None] + reach * offsets).ravel(), sizes),
            "intensity": tables.as_lists(y.ravel(), sizes),
            "start": centres[feature] - reach / 3,
            "end": centres[feature] + reach / 3,
        }
        return tables.TRACES.conform(pl.DataFrame(made))

    return read


@dataclass
class Study:
    folder: Path
    features: pl.DataFrame
    samples: pl.DataFrame
    assay: str = "lcms"
    instrument: str = "Orbitrap"
    labels: tuple = (None,)
    noise: float = 0.0

    def __post_init__(self):
        self.settings = resolve({})
        self.panel = traces_to_show(
            trace_reader(self.features, self.labels, noise=self.noise),
            self.features,
            placed(self.samples),
        )
        self.write(tables.FEATURES, self.features)
        self.write(tables.SAMPLES, self.samples)
        self.write(tables.SPECTRA, tables.SPECTRA.empty())
        self.write(tables.AREAS, self.areas())
        self.write(SHOWN_TRACES, self.panel)
        for table in (vars(findings) | vars(corrections)).values():
            if isinstance(table, Table) and table.path:
                self.write(table, table.empty())

    def write(self, table, frame):
        table.write(pl.DataFrame(frame), self.folder / table.path)

    def areas(self):
        """The first sample has no peak of its own anywhere. Correction doubles every area."""
        readable = self.samples.filter(~pl.col("status").str.starts_with("unreadable"))
        names = readable["sample"].unique(maintain_order=True)
        feature, column = np.divmod(np.arange(len(self.features) * len(names)), len(names))
        scatter = np.random.default_rng(0).lognormal(0, self.noise, (2, len(feature)))
        area = area_of(feature, column) * scatter[0]
        return pl.DataFrame(
            {
                "feature_id": self.features["feature_id"].gather(feature),
                "sample": names.gather(column),
                **dict.fromkeys(("area", "height", "rt"), area),
                "detected": column > 0,
                "area_corrected": 2 * area * scatter[1],
            }
        )

    def note(self, stage, text, warning=False):
        rows = {"warning": [warning], "text": [text]}
        self.write(tables.NOTES.at(f"work/{stage}/notes.parquet"), rows)

    def add_statistics(self, terms):
        """Of the first term, the first two tested features are significant."""
        ids = self.features.filter("good", isotope=0)["feature_id"]
        k = np.arange(len(ids))
        parts = []
        for term in terms:
            p = np.where((k < 2) & (term == terms[0]), 1e-8, 0.5)
            test = {"effect": 2 / (k + 1), "p": p, "q": 2 * p, "r2": 0.3, "r2_model": 0.4, "n": 6}
            parts.append(pl.DataFrame({"feature_id": ids, "term": term, "contrast": term, **test}))
        self.write(findings.STATS, pl.concat(parts))
        names = self.samples["sample"].unique(maintain_order=True)
        plot = {"method": "pca", "chosen": True, "explained_x": 0.61, "explained_y": 0.2}
        places = {"sample": names, "x": np.arange(len(names)), "y": np.arange(len(names)) % 2}
        self.write(findings.ORDINATION, places | plot)
        sweep = {"threshold": [0.0, 0.5], "chosen": [False, True], "term": terms[0], "r2": 0.37}
        rest = {"features": 9, "samples": 6, "f": 3.0, "p": 0.01, "stress": 0.1, "significant": 2}
        self.write(findings.PERMANOVA, sweep | rest)

    def results(self):
        assay = ASSAYS[self.assay]
        parsed = dict.fromkeys(tables.PARSED.columns) | {"instrument": self.instrument}
        self.write(tables.PARSED, [parsed] * len(self.samples))
        width = {"setting": "instrument.peak_width_s", "polarity": "+", "value": 4.2468}
        self.write(assay.measured, [width])
        settings = asdict(self.settings) | {"assay": self.assay}
        notes = sorted(self.folder.glob("work/*/notes.parquet"))
        return Report(StudyFolder(self.folder), assay, settings, notes)

    def drawn(self, parts=()):
        measurements = tables.MEASUREMENTS.empty().lazy()
        source = Source(
            StudyFolder(self.folder), self.settings, self.features, measurements, self.samples
        )
        return draw(Chapter("Processing", parts, "Peaks were found."), source, self.panel.lazy())

    def page(self, drawn=NO_FIGURES, budget=None):
        path = self.folder / "report.html"
        path.write_text(render(self.results(), drawn, budget), encoding="utf-8")
        return path

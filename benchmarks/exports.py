"""The time and memory of the exports, beside openpyxl writing the sheet of areas alone."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measure import machine, measure
from benchmarks.output import markdown, publish
from isopair.assays.lcms.spec import LCMS
from isopair.export.formats.content import Export
from isopair.export.formats.write import FORMATS, write_exports
from isopair.settings.exports import Exports
from isopair.storage.blocks import blocks
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, SPECTRA, feature_ids

PEAKS = 30
LARGEST_FOR_PEER = 1_000_000


def simulate(folder: Path, size: int, width: int) -> None:
    """Random tables in which every feature is good and has a spectrum."""
    rng = np.random.default_rng(0)
    ids, names = feature_ids(size), pl.Series([f"sample {n}" for n in range(width)])
    features = {"feature_id": ids, "polarity": "+", "quality": 1.0, "good": True}
    features |= {name: rng.uniform(60, 900, size) for name in ("mz", "rt", "rt_start", "rt_end")}
    FEATURES.write(pl.DataFrame(features), folder / "features")
    sheet = {"sample": names, "file": names + ".mzML", "type": "sample", "status": "ok"}
    sheet |= dict.fromkeys(("batch", "order", "drift_ppm", "warnings", "acquired"))
    sheet |= {"run": range(width), "group": np.arange(width) % 4}
    SAMPLES.write(pl.DataFrame(sheet).cast({"group": pl.String}), folder / "samples")
    peaks = {name: np.sort(rng.uniform(50, 900, (size, PEAKS))) for name in ("mz", "intensity")}
    SPECTRA.write(pl.DataFrame({"feature": range(size), "level": 2, **peaks}), folder / "spectra")

    def areas() -> Iterator[pl.DataFrame]:
        for block in blocks(size, width):
            yield pl.DataFrame(
                {
                    "feature_id": ids.gather(np.repeat(block, width)),
                    "sample": names.gather(np.tile(np.arange(width), len(block))),
                    "area": rng.lognormal(12, 2, len(block) * width).astype(np.float32),
                    **dict.fromkeys(("height", "rt", "detected")),
                }
            )

    AREAS.write_blocks(areas(), folder / "areas")


def write(tool: str, folder: Path) -> None:
    results = Export(
        FEATURES.read(folder / "features"),
        AREAS.scan(folder / "areas"),
        SAMPLES.read(folder / "samples"),
        SPECTRA.read(folder / "spectra"),
        LCMS,
        Exports(),
        folder,
    )
    if tool == "isopair":
        write_exports(results, folder / "table.xlsx", {name: folder / name for name in FORMATS})
        return
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for _, matrix in results.blocks():
        for row in matrix.tolist():
            sheet.append(row)
    book.save(folder / "peer.xlsx")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sizes = ["5000x96", "10000x1000", "20000x10000"]
    parser.add_argument("--sizes", nargs="+", default=sizes, metavar="FEATURESxSAMPLES")
    parser.add_argument("--write", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write(options.write[0], Path(options.write[1]))
        return
    rows = []
    for shape in options.sizes:
        size, width = map(int, shape.split("x"))
        with TemporaryDirectory() as scratch:
            simulate(Path(scratch), size, width)
            for tool in ["isopair", "openpyxl"][: 1 + (size * width <= LARGEST_FOR_PEER)]:
                command = [sys.executable, "-m", "benchmarks.exports", "--write", tool, scratch]
                cost = measure(command, Path(scratch, "log"))
                rows.append({"size": shape, "tool": tool, "CPU s": cost.cpu_s, "MB": cost.peak_mb})
    publish("exports", markdown(rows), machine())


if __name__ == "__main__":
    main()

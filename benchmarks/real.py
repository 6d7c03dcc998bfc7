"""Ions that repeat in the QC injections of two public LC-MS studies."""

import argparse
from pathlib import Path

import polars as pl

from benchmarks import tools
from benchmarks.inputs import Dataset
from benchmarks.output import Row, markdown, publish
from benchmarks.repeatability import MAX_CV, judge
from isopair.sheet.filenames import stem

DATA = Path(__file__).resolve().parents[2] / "shared/data/lcms"
SAME_ION = {"urine-orbitrap": (10.0, 3.0), "plasma-qtof": (25.0, 3.0)}
"""How close in ppm and seconds two features are when they are one ion."""
KNOWN_PPM, KNOWN_S = 10.0, 12.0
REPEATABLE = f"CV under {MAX_CV:.0%}"


def real_studies(parser: argparse.ArgumentParser, folder: Path, names: list[str]) -> list[Dataset]:
    """The named studies under a folder. The command ends if one is not there."""
    studies = [Dataset(name, folder.resolve() / name) for name in names]
    if absent := [str(data.folder / "raw") for data in studies if not data.files]:
        parser.error(f"no raw files in {' or '.join(absent)}. Name their folder with --data.")
    return studies


def quality_controls(data: Dataset) -> pl.DataFrame:
    """A study with no sheet is one batch of replicates."""
    if not data.sheet.exists():
        return pl.DataFrame({"sample": [stem(file) for file in data.files], "batch": "1"})
    return pl.read_csv(data.sheet, separator="\t", infer_schema=False).filter(type="qc")


def known_ions(features: pl.DataFrame, data: Dataset) -> str | None:
    if not (path := data.folder / "known.tsv").exists():
        return None
    known, good = pl.read_csv(path, separator="\t"), features.filter("good")
    found = sum(
        (
            ((good["mz"] / mz - 1).abs() <= KNOWN_PPM * 1e-6)
            & ((good["rt"] - 60 * minutes).abs() <= KNOWN_S)
        ).any()
        for mz, minutes in known.select("mz", "rt_min").iter_rows()
    )
    return f"{found} of {len(known)}"


def summary(found: tools.Result, data: Dataset) -> dict[str, object]:
    features = judge(found, quality_controls(data), *SAME_ION[data.kind])
    ions = features.filter("distinct")
    repeatable = len(ions.filter(pl.col("cv") < MAX_CV))
    return {
        "Good features": len(features),
        "Distinct ions": len(ions),
        REPEATABLE: repeatable,
        "Share": f"{repeatable / max(len(ions), 1):.0%}",
        "Known ions": known_ions(found.features, data),
    }


def _compare(data: Dataset, names: list[str], cores: int) -> list[Row]:
    rows = {tool: summary(tools.result(tool, data, cores), data) for tool in names}
    best = max((row[REPEATABLE] for tool, row in rows.items() if tool != "isopair"), default=0)
    return [
        {"Study": data.kind, "Tool": tool, **row}
        | {"Over the better peer": row[REPEATABLE] / best if best else None}
        for tool, row in rows.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the studies")
    parser.add_argument("--studies", nargs="+", choices=list(SAME_ION), default=list(SAME_ION))
    parser.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    studies = real_studies(parser, args.data, args.studies)
    rows = [row for data in studies for row in _compare(data, args.tools, args.cores)]
    publish("real", markdown(rows), f"Peers: {tools.peer_versions()}.")


if __name__ == "__main__":
    main()

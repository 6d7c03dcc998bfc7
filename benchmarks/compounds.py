"""Isotopologues, carbon counts and grouping on simulated LC-MS studies, and links in real ones."""

import argparse
from dataclasses import astuple, replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.inputs import REPORTING_SEEDS, simulated
from benchmarks.output import Row, markdown, progress, publish
from isopair.assays.lcms.annotate.group import Grouping
from isopair.cli.draft import draft_sheet
from isopair.simulate.lcms import DESIGNS
from isopair.simulate.score_compounds import score_compounds
from tests.stages import group_lcms, run_lcms

FEW = {"batches": 1, "blanks_per_batch": 0, "qc_share": 0.0}
STUDIES = {
    **{name: DESIGNS[name] for name in ("orbitrap", "hilic", "tof")},
    "crowded": replace(DESIGNS["orbitrap"], runs=12, compounds=1000, duration_s=200.0),
    "two-switching": replace(DESIGNS["orbitrap"], runs=2, polarities=(1, -1), **FEW),
    "one-tof": replace(DESIGNS["tof"], runs=1, **FEW),
}
FIGURES = ("Isotopologues", "Carbons", "Complete", "Pure", "Adducts")


def _group(folder: Path) -> Grouping:
    """The stages run in this process, since only their tables are wanted."""
    progress(f"Grouping {folder.name}")
    sheet = folder / "samples.tsv"
    injections, _ = draft_sheet(folder / "raw", sheet if sheet.exists() else None)
    with TemporaryDirectory() as study:
        return group_lcms(run_lcms(injections, study))


def _simulated(study: str, seeds: list[int]) -> Row:
    sets = [simulated(study, STUDIES[study], seed) for seed in seeds]
    scores = [astuple(score_compounds(_group(data.folder).features, data.truth)) for data in sets]
    means = (f"{fmean(column):.3f}" for column in zip(*scores, strict=True))
    return {"Study": study, **dict(zip(FIGURES, means, strict=True))}


def _real(folder: Path) -> Row:
    grouping = _group(folder)
    ions = grouping.features.filter("good", isotope=0)
    grouped = ions.drop_nulls("adduct")
    return {
        "Study": folder.name,
        "Good monoisotopic ions": len(ions),
        "Grouped": len(grouped),
        "Groups": grouped["compound_id"].n_unique(),
        "Chance links": f"{grouping.chance_share or 0:.0%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=STUDIES, default=list(STUDIES))
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=REPORTING_SEEDS, help="use 0 to 9 for tuning"
    )
    parser.add_argument("--real", nargs="+", type=Path, default=[], help="folders with raw/")
    args = parser.parse_args()
    rows = [_simulated(study, args.seeds) for study in args.studies]
    publish(
        "compounds",
        *([markdown(rows), f"Means over seeds {', '.join(map(str, args.seeds))}."] if rows else []),
        *([markdown([_real(folder) for folder in args.real])] if args.real else []),
    )


if __name__ == "__main__":
    main()

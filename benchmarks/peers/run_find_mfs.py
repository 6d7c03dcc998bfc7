"""find-mfs: each ion's likeliest formula by mass, isotope envelope and its natural-product prior.

Usage: run_find_mfs.py JOB.json, which has the ions and their errors. Writes JOB.out.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from find_mfs import FormulaFinder, FormulaPrior, IsotopeMatchConfig

MOST = "C*H*N10O20P2S3F12Cl6Br4I3"
MASS_SDS = 4
ISOTOPE_SIGMA = 0.01


def first_formula(ion: dict[str, Any], ppm: float, finder: Any, prior: Any) -> str | None:
    # It compares whole nominal masses, so fine structure is summed.
    steps, ratios = np.array([0.0, *ion["step"]]), np.array([1.0, *ion["ratio"]])
    heights, moments = (np.bincount(steps.round().astype(int), w) for w in (ratios, ratios * steps))
    seen = heights > 0
    envelope = np.column_stack([ion["mz"] + moments[seen] / heights[seen], heights[seen]])
    positive = ion["polarity"] == "+"
    found = finder.find_formulae(
        ion["mz"],
        charge=1 if positive else -1,
        adduct="H" if positive else "-H",
        error_ppm=MASS_SDS * ppm,
        min_counts={"C": 1},
        max_counts=MOST,
        filter_rdbe=(0, 30),
        check_octet=True,
        isotope_match=IsotopeMatchConfig(envelope, mz_tolerance_da=0.05, minimum_rmse=0.1),
    )
    prior.score_results(found, mass_sigma_ppm=ppm, isotope_sigma=ISOTOPE_SIGMA)
    return found.sort_by_posterior()[0].formula.formula if len(found) else None


if __name__ == "__main__":
    path = Path(sys.argv[1])
    job = json.loads(path.read_text())
    tools = (
        FormulaFinder(["C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I"]),
        FormulaPrior.default(),
    )
    first = [first_formula(ion, job["mass_ppm"], *tools) for ion in job["ions"]]
    path.with_suffix(".out").write_text(json.dumps(first))

"""matchms' best hit for each query, and RDKit's fingerprint of each structure.

Usage: run_matchms.py JOB.json RESULT.json. A query is searched among other laboratories' spectra.
"""

import json
import sys
from pathlib import Path

import numpy as np
from matchms import Spectrum
from matchms.similarity import CosineGreedy, FlashSimilarity
from rdkit import Chem, RDLogger
from rdkit.Chem import rdFingerprintGenerator

# The precursor and peaks under 1% are left out, as isopair does, and intensities are square roots.
MARGIN_DA = 1.6
NOISE = 0.01
# The usual fingerprint, ECFP4.
RADIUS = 2
BITS = 2048


def prepared(row: dict) -> Spectrum:
    mz, intensity = np.array(row["mz"]), np.array(row["intensity"])
    kept = mz < row["precursor_mz"] - MARGIN_DA
    kept &= intensity >= NOISE * intensity[kept].max(initial=0)
    facts = {"precursor_mz": row["precursor_mz"]}
    return Spectrum(mz[kept], np.sqrt(intensity[kept]), facts, metadata_harmonization=False)


def search(job: dict) -> dict:
    rows, tolerance = job["spectra"], job["fragment_da"]
    spectra = list(map(prepared, rows))
    mz, lab, sign = (np.array([r[k] for r in rows]) for k in ("precursor_mz", "lab", "polarity"))
    cosine, matches, analogues = CosineGreedy(tolerance), [], []
    for query, window in job["queries"]:
        near = (lab != lab[query]) & (sign == sign[query]) & (abs(mz - mz[query]) <= window)
        hits = [
            (float(cosine.pair(spectra[query], spectra[other])["score"]), int(other))
            for other in np.flatnonzero(near)
            if len(spectra[query].mz) and len(spectra[other].mz)
        ]
        matches += [(query, *max(hits))] if hits else []
    modified = FlashSimilarity("cosine", "hybrid", tolerance, noise_cutoff=0)
    rich = np.array([len(spectrum.mz) >= job["min_peaks"] for spectrum in spectra])
    for polarity in "+-":
        asked = [query for query in job["absent"] if rich[query] and sign[query] == polarity]
        pool = np.flatnonzero(rich & (sign == polarity))
        scores = modified.matrix([spectra[i] for i in asked], [spectra[i] for i in pool], n_jobs=1)
        for query, row in zip(asked, scores, strict=True):
            apart, (low, high) = abs(mz[pool] - mz[query]), job["shifts"]
            row = row * ((lab[pool] != lab[query]) & (apart > low) & (apart <= high))
            analogues.append((query, float(row.max()), int(pool[row.argmax()])))
    return {"matches": matches, "analogues": analogues}


def fingerprints(structures: list[str]) -> dict[str, list[int]]:
    RDLogger.DisableLog("rdApp.*")
    morgan = rdFingerprintGenerator.GetMorganGenerator(radius=RADIUS, fpSize=BITS)
    molecules = {smiles: Chem.MolFromSmiles(smiles) for smiles in structures}
    return {s: list(morgan.GetFingerprint(m).GetOnBits()) for s, m in molecules.items() if m}


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text())
    result = search(given) | {"fingerprints": fingerprints(given["structures"])}
    Path(sys.argv[2]).write_text(json.dumps(result))

"""Predicted formulas on MassBank's spectra, beside find-mfs."""

import argparse
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.formula_model import human_formulas, is_for_fitting
from benchmarks.output import Row, markdown, progress, publish
from benchmarks.real import DATA
from benchmarks.tools import PEERS, peer_python
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.tables import LINKS
from isopair.assays.lcms.formulas.learning import rank_compounds
from isopair.assays.lcms.formulas.predict import SURE
from isopair.assays.lcms.formulas.readings import AdductTable, read_compounds
from isopair.chem.adduct import Adduct
from isopair.chem.background.ions import background_formulas
from isopair.chem.formula import formula_mass, parse_formula
from isopair.chem.isotope_pattern import isotope_pattern
from isopair.chem.lipids import lipid_species
from isopair.chem.metabolites import common_metabolites
from isopair.chem.predict.counts import in_hill_order
from isopair.chem.predict.decoys import hold_contest
from isopair.chem.predict.isotopes import MAX_STEP, Patterns
from isopair.readers.library import Entry, read_library
from isopair.signal.robust import spread_over

MAX_MASS = 500.0
USUAL = ("[M+H]+", "[M-H]-")
# An ion is between so many noise floors high, and a peak is found above so many.
SIGNALS = (200, 50_000)
LEAST_PEAK = 10.0
# The peer is slow, and gets so many of the spectra.
PEER_SPECTRA = 600


@dataclass(frozen=True)
class Analyser:
    mass_ppm: float
    ratio_sd: float
    resolving_power: float
    """At m/z 200. An Orbitrap's falls with the square root of m/z."""
    power_exponent: float


ANALYSERS = {"Orbitrap": Analyser(1.0, 0.08, 70_000, -0.5), "TOF": Analyser(3.0, 0.05, 30_000, 0.0)}


def unseen_entries(folder: Path, fitted: bool = False) -> list[Entry]:
    """Those whose formula is in no list and no fit; or, for tuning, in the fitted half."""
    seen = {
        *human_formulas(folder),
        *background_formulas(),
        *common_metabolites()["formula"],
        *lipid_species()["formula"],
    }
    return [
        entry
        for entry in read_library(folder / "massbank_open.msp.gz")
        if entry.formula and entry.formula not in seen and is_for_fitting(entry.formula) == fitted
        if entry.adduct in USUAL and (formula_mass(entry.formula) or MAX_MASS) < MAX_MASS
    ]


def _envelope(formula: str, adduct: Adduct, analyser: Analyser) -> np.ndarray:
    """Rows of m/z and ratio, with the lines that the analyser cannot part made one peak."""
    pattern = isotope_pattern(+adduct.atoms(parse_formula(formula)), adduct.charge)
    mz, ratio = np.array([line[:2] for line in pattern]).T
    width = mz[0] / (analyser.resolving_power * (mz[0] / 200) ** analyser.power_exponent)
    peak = np.full(len(mz), -1)
    for line in np.argsort(-ratio):
        if peak[line] < 0:
            peak[(peak < 0) & (abs(mz - mz[line]) < 1.5 * width)] = line
    heights = np.bincount(peak, ratio)
    return np.column_stack(
        [np.bincount(peak, ratio * mz)[heights > 0] / heights[heights > 0], heights[heights > 0]]
    )


def measured(entries: list[Entry], analyser: Analyser, seed: int) -> pl.DataFrame:
    """Each spectrum's precursor and isotopologues, as such an analyser might have measured them."""
    rng, envelopes, rows = np.random.default_rng(seed), {}, []
    for entry in entries:
        adduct, key = Adduct.parse(entry.adduct), (entry.formula, entry.adduct)
        if key not in envelopes:
            envelopes[key] = _envelope(entry.formula, adduct, analyser)
        (mz, _), *_ = peaks = envelopes[key]
        signal = np.exp(rng.uniform(*np.log(SIGNALS)))
        step, ratio = peaks[1:, 0] - mz, peaks[1:, 1]
        counting = 1 / np.sqrt(ratio * signal)
        step = step + rng.normal(0, np.hypot(analyser.mass_ppm, 8 * counting)) * mz * 1e-6
        ratio = ratio * rng.lognormal(0, np.hypot(analyser.ratio_sd, 0.5 * counting).clip(0, 1))
        found = (ratio * signal > LEAST_PEAK) & (step < MAX_STEP)
        rows.append(
            {
                "formula": entry.formula,
                "ion": entry.adduct,
                "polarity": adduct.polarity,
                "mz": mz * (1 + analyser.mass_ppm * 1e-6 * rng.normal()),
                "signal": signal,
                "step": step[found].tolist(),
                "ratio": ratio[found].tolist(),
                "lines": entry.mz.tolist(),
                "levels": entry.intensity.tolist(),
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def ours(ions: pl.DataFrame, analyser: Analyser, *, ms2: bool, told: bool) -> Row:
    """As lone ions of a study. Unless `told`, each may be any usual adduct."""
    table = AdductTable([a for a in read_adducts() if a.name in USUAL or not told])
    nothing = pl.lit(None, pl.Int64)
    lone = ions.select(
        *("polarity", "mz"),
        feature=pl.int_range(pl.len()),
        compound=pl.int_range(pl.len()),
        true_mz="mz",
        sd=pl.col("mz") * analyser.mass_ppm * 1e-6,
        **dict.fromkeys(["charge", "grouped", "listed"], nothing),
        is_tallest=True,
        height=1.0,
        tolerance_ppm=5.0,
        link_probability=1.0,
    )
    patterns = Patterns(
        np.append(0, ions["step"].list.len().cum_sum()).astype(np.int64),
        *(ions[name].explode().drop_nulls().to_numpy(writable=True) for name in ("step", "ratio")),
        *(ions[name].to_numpy(writable=True) for name in ("signal", "mz")),
    )
    spectra = ions.select(
        feature=lone["feature"], mz="lines", intensity="levels", tolerance_da=0.01
    )
    members = read_compounds(lone, LINKS.empty(), table)
    ranking = rank_compounds(members, table, patterns, spectra if ms2 else spectra.clear())
    truth = ions["formula"].gather(ranking.compound[ranking.best])
    right = (in_hill_order(ranking.candidates.counts[ranking.best]) == truth).to_numpy()
    probability = ranking.probability[ranking.best]
    sure, (decoys, targets) = probability > SURE, hold_contest(ranking).counts(SURE)
    return {
        "First is right": right.sum() / len(ions),
        "Mean probability": probability.sum() / len(ions),
        "Over 0.9": sure.sum() / len(ions),
        "Right of those": right[sure].mean(),
        "By decoys": 1 - decoys / targets,
    }


def peer(ions: pl.DataFrame, analyser: Analyser) -> Row:
    ions = ions[spread_over(len(ions), PEER_SPECTRA)]
    with TemporaryDirectory() as name:
        job = Path(name, "job.json")
        described = ions.select("mz", "polarity", "step", "ratio").to_dicts()
        job.write_text(json.dumps({"ions": described, **vars(analyser)}))
        python = peer_python(PEERS / "find_mfs.txt")
        subprocess.run([python, "-I", PEERS / "run_find_mfs.py", job], check=True)
        first = json.loads(job.with_suffix(".out").read_text())
    right = [
        bool(text) and parse_formula(text) == parse_formula(formula)
        for text, formula in zip(first, ions["formula"], strict=True)
    ]
    return {"First is right": float(np.mean(right))}


def massbank(folder: Path, seed: int, *, fitted: bool, with_peer: bool) -> list[Row]:
    entries, rows = unseen_entries(folder, fitted), []
    for name, analyser in ANALYSERS.items():
        progress(
            f"{len(entries):,} spectra of {len({e.formula for e in entries}):,} formulas, {name}"
        )
        ions = measured(entries, analyser, seed)
        for ms2, told in ((True, False), (True, True), (False, False), (False, True)):
            about = {"Analyser": name, "Tool": "isopair", "MS2": "yes" if ms2 else "no"}
            about["Adduct"] = "given" if told else "sought"
            rows.append(about | ours(ions, analyser, ms2=ms2, told=told))
        if with_peer:
            about = {"Analyser": name, "Tool": "find-mfs", "MS2": "no", "Adduct": "given"}
            rows.append(about | peer(ions, analyser))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA.parent, help="with compounds/ and lcms/")
    parser.add_argument("--seed", type=int, default=200, help="use 0 to 9 for tuning")
    parser.add_argument("--fitted", action="store_true", help="the half that is for tuning")
    parser.add_argument("--no-peer", action="store_true")
    args = parser.parse_args()
    rows = massbank(
        args.data / "compounds", args.seed, fitted=args.fitted, with_peer=not args.no_peer
    )
    publish("formulas", markdown(rows))


if __name__ == "__main__":
    main()

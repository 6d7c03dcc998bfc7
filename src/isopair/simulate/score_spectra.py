"""Score data-independent MS2 spectra against a simulated study's truth.

docs/benchmarks/ms2.md defines each figure.
"""

from collections.abc import Sequence
from tempfile import TemporaryDirectory

import ms_entropy
import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.readers.run import Run
from isopair.simulate.lcms import Simulation, chemistry
from isopair.simulate.lcms.independent import quieter
from isopair.simulate.lcms.known_spectra import MARGIN_DA
from isopair.simulate.score import match

# Two peaks match within so many Da. The benchmark's definition, and the least that naming allows.
TOLERANCE_DA = 0.01
# A fragment of so many floors is recorded in the few scans at its top. The benchmark's definition.
SEEN_FLOORS = 1.3


def similarity(mz: Floats, intensity: Floats, truth: pl.DataFrame, precursor: float) -> float:
    """Entropy similarity (Li et al.) without the precursor, and without peaks under 1%."""
    ours, theirs = (
        ms_entropy.clean_spectrum(
            np.column_stack(peaks).astype(np.float32),
            max_mz=precursor - MARGIN_DA,
            min_ms2_difference_in_da=2 * TOLERANCE_DA,
        )
        for peaks in ((mz, intensity), (truth["mz"], truth["intensity"]))
    )
    if not len(ours) or not len(theirs):
        return 0.0
    return ms_entropy.calculate_entropy_similarity(ours, theirs, TOLERANCE_DA, clean_spectra=False)


def score_spectra(
    study: Simulation, runs: Sequence[Run], features: pl.DataFrame, spectra: pl.DataFrame
) -> pl.DataFrame:
    """A row for each monoisotopic ion that has a good feature.

    It has the ion's columns, and:

    - `main`, for a compound's usual ion, and `nearest_widths` to the next such ion in its window;
    - its spectrum's `purity` and `similarity` to the truth, which are null without one;
    - `apex_similarity`, of the scan nearest its apex in the run where it is tallest;
    - `ceiling`, the similarity of the true fragments that reach the floor in that run.
    """
    with TemporaryDirectory() as folder:
        study.write_tables(folder)
        found = match(features, f"{folder}/truth").filter(status="found")
    usual = [adducts[0].name for adducts in chemistry.ADDUCTS.values()]
    ions = study.ions.filter(isotope=0).with_columns(main=pl.col("adduct").is_in(usual))
    numbers = features.with_row_index("feature").select("feature", "feature_id")
    scored = ions.join(found.select("ion_id", "feature_id"), on="ion_id").join(
        numbers, "feature_id"
    )
    truth = {ion: lines for (ion,), lines in study.spectra.group_by("ion_id")}
    given = {row["feature"]: row for row in spectra.to_dicts()}
    apexes, rows = _apex_scans(study, runs, scored["ion_id"].to_list()), []
    for ion in scored.sort("ion_id").to_dicts():
        ours, true = given.get(ion["feature"]), (truth[ion["ion_id"]], ion["mz"])
        low, high = _window(study, ion["mz"])
        others = ions.filter("main", pl.col("mz").is_between(low, high), polarity=ion["polarity"])
        others = others.filter(pl.col("compound_id") != ion["compound_id"])
        ion["nearest_widths"] = np.min(abs(others["rt"].to_numpy() - ion["rt"]), initial=np.inf)
        ion["nearest_widths"] /= ion["fwhm"]
        ion["purity"] = ours and ours["purity"]
        ion["similarity"] = ours and similarity(ours["mz"], ours["intensity"], *true)
        seen = true[0].filter(
            pl.col("intensity") * ion["max_floors"] * quieter(high) >= SEEN_FLOORS
        )
        ion["ceiling"] = similarity(seen["mz"].to_numpy(), seen["intensity"].to_numpy(), *true)
        rows.append(ion | {"apex_similarity": similarity(*apexes[ion["ion_id"]], *true)})
    return pl.DataFrame(rows, infer_schema_length=None)


def _window(study: Simulation, mz: float) -> tuple[float, float]:
    """The one that holds an m/z furthest from its edges."""
    return max(study.design.windows, key=lambda window: min(mz - window[0], window[1] - mz))


def _apex_scans(
    study: Simulation, runs: Sequence[Run], ions: list[int]
) -> dict[int, tuple[Floats, Floats]]:
    """For each ion, the points of one scan at each energy."""
    peaks = pl.concat(study.peaks(k)[ions].with_columns(run=k) for k in range(study.design.runs))
    found = {}
    for (run,), tallest in peaks.sort("height").unique("ion_id", keep="last").group_by("run"):
        scans = runs[run].ms2
        for ion, mz, rt, sign in tallest.select("ion_id", "mz", "rt", "polarity").rows():
            held = (scans.isolation_low == _window(study, mz)[0]) & (
                scans.polarity == int(f"{sign}1")
            )
            away = np.where(held, abs(scans.rt - rt), np.inf)
            points = map(scans.points, np.argsort(away)[: len(study.design.energies)])
            masses, levels = map(np.concatenate, zip(*points, strict=True))
            found[ion] = masses, levels
    return found

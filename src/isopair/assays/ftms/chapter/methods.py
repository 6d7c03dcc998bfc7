"""The direct-injection chapter in words: which steps applied, and the sentences of the methods."""

import polars as pl

from isopair.settings.model import Settings


def steps(segments: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    used, infusion = segments.filter(pl.col("used") > 0), settings.infusion
    profile = pl.col("form") == "profile"
    gridless = "needs the profile points of an Orbitrap or FT-ICR"
    timed = infusion.start_s is not None or infusion.end_s is not None
    # Each step, the segments that it applied to, and why it did not apply to the others.
    table = {
        "Choosing the sample plug": (
            pl.col("plug"),
            "times were set" if timed else "the current is steady",
        ),
        "Frequency model and outlier scans": (profile, gridless),
        "Check for mixed resolution": (profile, gridless),
        "Density filter": (
            pl.col("density_cutoff").is_not_null(),
            gridless if infusion.density_quantile else "turned off",
        ),
        "Log-parabola centroids": (pl.col("form") != "centroid", "the scans are centroids already"),
        "Scan normalisation": (
            pl.col("normalisers") > 0,
            "turned off"
            if infusion.normalisation == "none"
            else "too few scans, or too few peaks common to them",
        ),
        "Frequency SD": (
            profile & (pl.col("used") > 1),
            "mass scatter stands in for it, given two scans or more",
        ),
        "Stitching windows": (pl.len().over("run", "polarity") > 1, "there is one window"),
    }
    total, rows = used["run"].n_unique(), []
    for step, (applies, reason) in table.items():
        count = used.filter(applies)["run"].n_unique()
        rows.append((step, f"{count} of {total}", reason if count < total else ""))
    return pl.DataFrame(rows, ["Step", "Injections", "Why not the others"], orient="row")


def methods(segments: pl.DataFrame, settings: Settings) -> str:
    used = segments.filter(pl.col("used") > 0)
    published = settings.method == "published"
    profile = (used["form"] == "profile").any()
    passes = {"two_pass": ", leaving out peaks correlated with scan order"}
    sentences = {
        "Peaks were characterised across the scans of each injection "
        f"{'as described by' if published else 'by a method adapted from'} Flight, Mitchell and "
        f"Moseley; {used['used'].sum():,} of {segments['scans'].sum():,} scans were used.": True,
        "Only the scans of the sample plug were kept.": used["plug"].any(),
        "In profile scans, m/z was converted to frequency from the point spacing, and peaks were "
        "centroided by a weighted parabola through their log intensities.": profile,
        "Regions of low point density were discarded as noise.": used["density_cutoff"].count(),
        "Scans were normalised by the median ratio of their common peaks"
        f"{passes.get(settings.infusion.normalisation, '')}.": (used["normalisers"] > 0).any(),
        "Overlapping scan windows were stitched at the middle of their overlap.": used.select(
            "run", "polarity"
        )
        .is_duplicated()
        .any(),
        "Peaks with a high frequency standard deviation were flagged as artefacts.": published,
        "Peaks in regions of high peak density, side lobes and peaks of unsteady frequency were "
        "flagged as artefacts.": not published,
        "Mass drift between injections was corrected with isoLock, and peaks were matched across "
        "them.": used["run"].n_unique() > 1 and settings.correspondence.search_ppm > 0,
        "Isotopologues were paired by mass difference and height ratio, and each peak was "
        "quantified by its normalised height.": True,
    }
    return " ".join(text for text, applies in sentences.items() if applies)

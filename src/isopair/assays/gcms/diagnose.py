"""What the GC-MS stages measured, and what needs attention."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from isopair.assays import diagnostics
from isopair.assays.cautions import caution_notes
from isopair.assays.diagnostics import Note
from isopair.assays.gcms.identify.identify import Identification
from isopair.assays.gcms.ions import MASS_STEP, MIN_SCANS, Instrument
from isopair.prose import counted
from isopair.readers.library import Entry
from isopair.sheet.injection import Injection

# A mass scale is off if it reads further from whole numbers than rounding allows, plus the share by
# which hydrogen puts an alkane above its whole number. From theory: CH2 weighs 14.0157.
ROUNDING_DA = 0.5
ALKANE_EXCESS = 0.0011
# A study was recorded in SIM if no run has more masses than this, or than this share of those in
# its range. Guesses.
MOST_SIM_MASSES = 100
MOST_SIM_SHARE = 0.15


def describe_runs(
    coverage: pl.DataFrame, warps: pl.DataFrame, injections: Sequence[Injection]
) -> pl.DataFrame:
    sample, components = diagnostics.is_sample_or_qc(injections), pl.col("components")
    unaligned = (pl.col("landmarks") == 0) & (pl.col("search_s") > 0) & (components > 0)
    few = components < diagnostics.FEW_PEAKS * components.filter(sample).median()
    checks = [
        (sample & unaligned, "too few compounds in common with the others to align it"),
        (sample & few, "it has far fewer components than the others"),
    ]
    usable = (pl.col("scans") >= MIN_SCANS) & pl.col("mz_low").is_not_null()
    status = diagnostics.ok_if_any(usable, otherwise=pl.lit(diagnostics.TOO_FEW_SCANS))
    table = coverage.join(warps, on="run", maintain_order="left")
    return diagnostics.runs_table(table, checks, status=status)


def measured_settings(
    instrument: Instrument, warps: pl.DataFrame, found: Identification
) -> pl.DataFrame:
    values = {
        "deconvolve.unit_mass": float(instrument.unit_mass),
        "deconvolve.mass_tolerance_da": instrument.mass_tolerance_da,
        "deconvolve.peak_width_s": instrument.peak_width_s,
        "analytes.search_s": warps["search_s"][0],
        "analytes.max_shift_s": warps["max_shift_s"][0],
        "gcms.index_tolerance": found.search.index_tolerance,
    }
    return diagnostics.measured_table(values).drop_nulls("value")


def study_notes(
    instrument: Instrument,
    coverage: pl.DataFrame,
    found: Identification,
    library: Sequence[Entry],
    ladder: pl.DataFrame,
    ladder_sample: str | None,
    on_reading: Sequence[Note] = (),
) -> pl.DataFrame:
    """`on_reading` are the notes of the library's reader."""
    rows = [
        *_on_data(instrument, coverage, found),
        *caution_notes(found.features, "component"),
        *_on_ladder(ladder, ladder_sample),
        *_on_library(library, found, bool(len(ladder))),
        *on_reading,
    ]
    return diagnostics.notes_table(rows)


def _on_data(
    instrument: Instrument, coverage: pl.DataFrame, found: Identification
) -> Iterator[Note]:
    masses, span = pl.col("masses"), pl.col("mz_high") - pl.col("mz_low") + 1
    few = (masses <= MOST_SIM_MASSES) & ((masses <= MOST_SIM_SHARE * span) | (span == 1))
    if coverage.select(few.all() & few.any()).item():
        cause = f"No run has more than {counted(coverage.select(masses.max()).item(), 'mass')}"
        yield (
            True,
            f"{cause}, as in SIM. Deconvolution needs full scans, so compounds will be missed. "
            "For SIM use --assay mrm, with mzML files that hold chromatograms.",
        )
    elif found.features.is_empty():
        yield True, "No group of ions rises and falls together: the files hold only noise."
    elif (diagnostics.SPARSE_SCANS * coverage["interval_s"] > instrument.peak_width_s).all():
        yield True, "Peaks are fewer than three scans wide, so close compounds may stay together."
    if mixed := int((coverage["sim_scans"] > 0).sum()):
        where = f"{mixed} of {counted(len(coverage), 'injection')}"
        yield True, f"In {where} SIM scans lie between the full scans. The SIM scans were left out."
    # The last two values lie beyond the heaviest ion.
    errors = np.array(instrument.mass_errors[:-2])
    knots = MASS_STEP * np.arange(len(errors))
    if (abs(errors) > ROUNDING_DA + ALKANE_EXCESS * knots).any():
        k = abs(errors).argmax()
        off = f"The mass scale is off by {errors[k]:+.1f} at m/z {knots[k]:.0f}"
        yield True, f"{off}. That was corrected, but the instrument needs calibrating."
    if split := found.features["split_by_pooling"].sum():
        yield False, f"{split} co-eluting components were told apart by comparing the runs."


def _on_ladder(ladder: pl.DataFrame, sample: str | None) -> Iterator[Note]:
    if len(ladder):
        source = f"found in {sample}" if sample else "from the table"
        span = f"{ladder['index'][0]:g} to {ladder['index'][-1]:g}"
        yield False, f"Retention indices rest on {len(ladder)} rungs {source}, {span}."
    elif sample:
        fix = "Set gcms.ladder_first_carbon or gcms.ladder."
        text = f"{sample} shows no ladder that could be numbered, so there are no indices."
        yield True, f"{text} {fix}"


def _on_library(
    library: Sequence[Entry], found: Identification, has_ladder: bool
) -> Iterator[Note]:
    if not library:
        yield False, "No library was given, so nothing is named. Add --set gcms.library=FILE.msp."
        return
    without = sum(entry.retention_index is None for entry in library)
    yield False, f"The library has {len(library):,} entries, {without:,} with no retention index."
    if empty := sum(not len(entry.mz) for entry in library):
        yield True, f"{empty:,} of the library's entries have no peaks, and were left out."
    tandem = sum(entry.precursor_mz is not None and bool(entry.adduct) for entry in library)
    if 2 * tandem > len(library):
        yield True, "Most of the library's entries have a precursor and adduct: is it one of MS/MS?"
    if found.search.index_conflict:
        cause = "the library's retention indices are on another scale than the ladder's"
        yield True, f"Names rest on spectra alone, because {cause} (alkanes, FAMEs, or the column)."
    elif not has_ladder:
        text = "There is no ladder, so names rest on spectra alone and isomers may be swapped."
        yield False, text

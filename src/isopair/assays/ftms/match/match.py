"""From the peaks of single injections to those of the study."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from isopair.assays.diagnostics import Diagnosis
from isopair.assays.ftms import diagnose
from isopair.assays.ftms.match.consensus import match_peaks
from isopair.assays.ftms.match.lock import lock_masses
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection, run_order, runs_of_type


class Matched(NamedTuple):
    locks: pl.DataFrame
    consensus: pl.DataFrame
    diagnosis: Diagnosis


def match_injections(
    peaks: pl.LazyFrame,
    segments: pl.DataFrame,
    scans: pl.LazyFrame,
    parsed: pl.DataFrame,
    injections: Sequence[Injection],
    settings: Settings,
    *,
    published: bool = False,
) -> Matched:
    """Lock the injections' masses (isoLock, Hubbard et al.), and take the modes of their peaks.

    Takes `SCAN_PEAKS` (`mz`, `height`, `signal`, `scans`), `SEGMENTS` and `SCAN_FACTORS`. Gives
    `LOCKS` (`shift_ppm` at m/z 300, `slope_ppm` per 100 m/z), the `CONSENSUS` (calibrated `mz`,
    `tolerance_ppm`, `width_ppm`), and what needs attention. Stops on a file that must be mended.
    """
    diagnose.refuse_unusable(segments, parsed, skip_bad_files=settings.parse.skip_bad_files)
    blanks = runs_of_type(injections, "blank")
    order = run_order(injections, parsed["acquired"].to_list())
    search_ppm = settings.correspondence.search_ppm
    locks = lock_masses(peaks, segments, blanks, order, search_ppm, published=published)
    consensus = match_peaks(peaks, segments, locks, settings.correspondence.tolerance_ppm)
    normalised = settings.infusion.normalisation != "none"
    diagnosis = Diagnosis(
        diagnose.describe_runs(segments, scans, peaks, locks, parsed, blanks),
        diagnose.measured_settings(segments, consensus),
        diagnose.study_notes(segments, consensus, parsed, normalised=normalised),
    )
    return Matched(locks, consensus, diagnosis)

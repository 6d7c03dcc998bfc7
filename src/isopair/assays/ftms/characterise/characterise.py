"""The characterise stage: each injection by itself, a segment at a time, then stitched."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.ftms.characterise.centroids import cut_noise, keeps_its_noise
from isopair.assays.ftms.characterise.peaks import find_peaks
from isopair.assays.ftms.characterise.plug import ion_current
from isopair.assays.ftms.characterise.scans import ScanLog, Unusable, choose_scans
from isopair.assays.ftms.characterise.segment import centroid_segment
from isopair.assays.ftms.tables import GATHERED, SCAN_PEAKS, STRAYS
from isopair.assays.ftms.windows import segment_at
from isopair.parallel import each
from isopair.readers.channels import Channel, find_channels
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.ftms import Infusion

OUTPUTS = GATHERED | {"peaks": SCAN_PEAKS, "strays": STRAYS}

Tables = dict[str, pl.DataFrame]

log = logging.getLogger(__name__)


def characterise_runs(
    parsed: pl.DataFrame, study: Path, settings: Infusion, *, published: bool, threads: int = 1
) -> Tables:
    """Scan-centric peak characterisation (Flight, Mitchell and Moseley) of each injection.

    Takes rows of `PARSED`, and reads their MS1 scans from the checkpoints under `study`. Gives the
    tables of `OUTPUTS`. The main one is `SCAN_PEAKS`: each peak's `mz` as the instrument was
    calibrated, its `height` in intensity units after scan normalisation, their scatter across the
    scans, and its flags. With `published`, every step is as in the paper.
    """

    def of_run(row: tuple[int, str, str]) -> Tables:
        run, file, checkpoint = row
        found = characterise(read_scans(study / checkpoint), settings, published=published, run=run)
        dropped = found["scans"]["dropped"].drop_nulls().value_counts(sort=True).rows()
        reasons = "".join(f"; {count} {reason}" for reason, count in dropped)
        log.info(
            "%s: %d peaks in %d scans%s", file, *map(len, (found["peaks"], found["scans"])), reasons
        )
        return found

    rows = parsed.filter(pl.col("problem").is_null()).select("run", "file", "checkpoint").rows()
    return _joined(each(of_run, rows, threads))


def characterise(
    scans: Scans, settings: Infusion, *, published: bool = False, run: int = 0
) -> Tables:
    """The tables of `OUTPUTS` for one injection."""
    windows = find_channels(scans, by_window=True)
    # A few scans of each window show whether the instrument left its noise in.
    floored = [
        any(keeps_its_noise(scans, s) for s in w.members[:: len(w.members) // 3 + 1])
        for w in windows
    ]
    if any(floored):
        scans = cut_noise(scans)
    parts = []
    for segment, window in enumerate(windows):
        found = _segment(scans, window, settings, published)
        known = {"run": run, "segment": segment, "polarity": window.polarity}
        known["floored"] = floored[segment]
        parts.append({name: table.with_columns(**known) for name, table in found.items()})
    found = _joined(parts)
    for name, mz in (("peaks", "mz"), ("strays", "mz"), ("regions", "low")):
        found[name] = _stitch(found[name], mz, found["segments"], published)
    return found


def _joined(parts: Iterable[Tables]) -> Tables:
    pieces = defaultdict(list)
    for part in parts:
        for name, table in part.items():
            pieces[name].append(table)
    return {name: table.concat(pieces[name]) for name, table in OUTPUTS.items()}


def _segment(scans: Scans, window: Channel, settings: Infusion, published: bool) -> Tables:
    record = ScanLog(window.members, ion_current(scans, window.members))
    factor, shift = np.full((2, len(window.members)), np.nan)
    tables: Tables = {}
    try:
        choose_scans(scans, record, settings)
        seen = centroid_segment(scans, record, settings, published)
        found = find_peaks(scans, record, seen, settings.normalisation, published)
        factor[record.kept], shift[record.kept] = found.factors, found.shifts
        tables = {"peaks": found.peaks, "strays": found.strays, "regions": found.regions}
    except Unusable as reason:
        record.dropped[record.kept] = "unusable"
        record.facts |= vars(reason)
    if record.fit is not None:
        tables["fits"] = record.fit
    counts = {"scans": len(window.members), "used": len(record.used)}
    limits = {"low": window.low, "high": window.high}
    tables["segments"] = pl.DataFrame([limits | counts | record.facts])
    tables["scans"] = pl.DataFrame(
        {
            "scan": window.members,
            "rt": scans.rt[window.members],
            "tic": record.tic,
            "dropped": pl.Series([reason or None for reason in record.dropped], dtype=pl.String),
            "factor": factor,
            "shift_ppm": shift,
        }
    )
    return tables


def _stitch(table: pl.DataFrame, mz: str, segments: pl.DataFrame, published: bool) -> pl.DataFrame:
    """The rows that lie in the part of their window that the injection is read from."""
    keep, segment = np.ones(len(table), bool), table["segment"].to_numpy()
    for _, windows in segments.group_by("polarity"):
        if len(windows) > 1:
            rows = np.isin(segment, windows["segment"].to_numpy())
            read = segment_at(table[mz].to_numpy()[rows], windows, sim_first=not published)
            keep[rows] = read == segment[rows]
    return table.filter(keep)

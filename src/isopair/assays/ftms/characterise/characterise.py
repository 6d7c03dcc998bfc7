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
from isopair.assays.ftms.characterise.survey import Ledger, Unusable, choose_scans, survey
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
    parsed: pl.DataFrame, study: Path, chosen: Infusion, *, published: bool, threads: int = 1
) -> Tables:
    def of_run(row: tuple[int, str, str]) -> Tables:
        run, file, checkpoint = row
        found = characterise(read_scans(study / checkpoint), chosen, published=published, run=run)
        dropped = found["scans"]["dropped"].drop_nulls().value_counts(sort=True).rows()
        reasons = "".join(f"; {count} {reason}" for reason, count in dropped)
        log.info(
            "%s: %d peaks in %d scans%s", file, *map(len, (found["peaks"], found["scans"])), reasons
        )
        return found

    rows = parsed.filter(pl.col("problem").is_null()).select("run", "file", "checkpoint").rows()
    return _joined(each(of_run, rows, threads))


def characterise(
    scans: Scans, chosen: Infusion, *, published: bool = False, run: int = 0
) -> Tables:
    """The tables of `OUTPUTS` for one injection."""
    windows = find_channels(scans, by_window=True)
    floored = [
        any(keeps_its_noise(scans, s) for s in w.members[:: len(w.members) // 3 + 1])
        for w in windows
    ]
    if any(floored):
        scans = cut_noise(scans)
    parts = []
    for segment, window in enumerate(windows):
        found = _segment(scans, window, chosen, published)
        known = {"run": run, "segment": segment, "polarity": window.polarity}
        known["floored"] = floored[segment]
        parts.append({name: table.with_columns(**known) for name, table in found.items()})
    found = _joined(parts)
    for name, mz in (("peaks", "mz"), ("strays", "mz"), ("regions", "low")):
        found[name] = _stitch(found[name], mz, found["segments"])
    return found


def _joined(parts: Iterable[Tables]) -> Tables:
    pieces = defaultdict(list)
    for part in parts:
        for name, table in part.items():
            pieces[name].append(table)
    return {name: table.concat(pieces[name]) for name, table in OUTPUTS.items()}


def _segment(scans: Scans, window: Channel, chosen: Infusion, published: bool) -> Tables:
    ledger = Ledger(window.members, ion_current(scans, window.members))
    factor, shift = np.full((2, len(window.members)), np.nan)
    tables: Tables = {}
    try:
        choose_scans(scans, ledger, chosen)
        seen = survey(scans, ledger, chosen, published)
        found = find_peaks(scans, ledger, seen, chosen.normalisation, published)
        factor[ledger.kept], shift[ledger.kept] = found.factors, found.shifts
        tables = {"peaks": found.peaks, "strays": found.strays, "regions": found.regions}
    except Unusable as reason:
        ledger.dropped[ledger.kept] = "unusable"
        ledger.facts |= vars(reason)
    if ledger.fit is not None:
        tables["fits"] = ledger.fit
    counts = {"scans": len(window.members), "used": len(ledger.used)}
    limits = {"low": window.low, "high": window.high}
    tables["segments"] = pl.DataFrame([limits | counts | ledger.facts])
    tables["scans"] = pl.DataFrame(
        {
            "scan": window.members,
            "rt": scans.rt[window.members],
            "tic": ledger.tic,
            "dropped": pl.Series([reason or None for reason in ledger.dropped], dtype=pl.String),
            "factor": factor,
            "shift_ppm": shift,
        }
    )
    return tables


def _stitch(table: pl.DataFrame, mz: str, segments: pl.DataFrame) -> pl.DataFrame:
    """The rows that lie in the part of their window that speaks for the injection."""
    keep, own = np.ones(len(table), bool), table["segment"].to_numpy()
    for _, rivals in segments.group_by("polarity"):
        if len(rivals) > 1:
            rows = np.isin(own, rivals["segment"].to_numpy())
            keep[rows] = segment_at(table[mz].to_numpy()[rows], rivals) == own[rows]
    return table.filter(keep)

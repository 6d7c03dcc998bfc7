"""An MS2 spectrum for each feature, from data-dependent and from data-independent scans.

For the former, a first pass reads the lists of scans and keeps a few for each feature, so memory
follows the features and not the injections. A second reads the points of those scans, which are
then averaged. The latter are left to `ms2.independent`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair import prose
from isopair.arrays import Floats
from isopair.assays.lcms.ms2.channels import (
    MAX_DA,
    Ms2Channel,
    Ms2Study,
    least_tolerance,
    scan_points,
)
from isopair.assays.lcms.ms2.dependent import assign_scans
from isopair.assays.lcms.ms2.unmatched import Outcome, judge, outcome_notes
from isopair.assays.lcms.ms2.windowed import Windowed
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.store import read_scans
from isopair.settings.compounds import Fragments
from isopair.storage.tables import SPECTRA

# A scan's merit is its precursor's intensity times its purity squared. One with under this share of
# its feature's best would only blur the spectrum. A guess.
MIN_MERIT = 0.05
# How many of a scan's tallest peaks are used. A limit for memory.
MAX_PEAKS = 200
# A fragment that only one scan has needs this multiple of `min_share`. A guess.
LONE = 1.5
# A feature with both kinds of spectra keeps the data-dependent one, unless the other is purer by so
# much. A guess.
PURER = 0.25
# It is worth a warning if under this share of the features in their windows get a spectrum from
# data-independent scans. A guess.
LEAST_UNMIXED = 0.05


@dataclass(frozen=True)
class Consensus:
    spectra: pl.DataFrame
    notes: list[tuple[bool, str]]
    """Whether each is a warning, and its text."""


@dataclass
class _Survey:
    """What the lists of scans show."""

    best: pl.DataFrame = field(default_factory=pl.DataFrame)
    outcomes: list[Outcome] = field(default_factory=list)
    windows: dict[int, dict[int, Floats]] = field(default_factory=dict)
    """The data-independent ones, by polarity and run."""
    guessed: set[int] = field(default_factory=set)
    """The runs whose windows have no stated width."""
    without_ms1: set[int] = field(default_factory=set)
    """The identification runs with data-independent scans."""
    unlisted: int = 0
    """How many scans have lost their precursor."""


def consensus_spectra(
    study: Ms2Study, settings: Fragments, grouped: Callable[[], pl.DataFrame], threads: int = 1
) -> Consensus:
    """Average each feature's best DDA or PRM scans, or unmix its fragments from wide windows.

    `grouped` gives the features with their `compound_id`, and is called only for wide windows.
    Gives `SPECTRA`: the `mz` of the fragments on the study's mass scale, their `intensity`, the
    number of `scans`, the `acquisition` ("dependent" or "independent"), and `purity`, the share of
    the spectrum that is likely to be the feature's.
    """
    survey, parts = _survey(study, settings.max_scans), []
    notes = [*outcome_notes(survey.outcomes), *_scheme_notes(study, survey)]
    if len(best := survey.best):
        of_runs = best.sort("run", maintain_order=True).partition_by("run")
        points = pl.concat(each(lambda of_run: _points(study, of_run), of_runs, threads))
        merged = merge_scans(points, best, study.ions, settings.min_share)
        parts.append(merged.with_columns(acquisition=pl.lit("dependent")))
    if survey.windows:
        # Only now are its kernels loaded.
        from isopair.assays.lcms.ms2.independent import independent_spectra

        features = grouped()
        found = [
            independent_spectra(study, features, w, p, threads) for p, w in survey.windows.items()
        ]
        unmixed = SPECTRA.concat(spectra for spectra, _ in found)
        parts += [unmixed.with_columns(acquisition=pl.lit("independent"))] if len(unmixed) else []
        notes.append(_unmixed_note(len(unmixed), sum(tried for _, tried in found)))
    spectra = SPECTRA.concat(parts)
    if len(spectra):
        worth = pl.col("purity") + PURER * (pl.col("acquisition") == "dependent")
        spectra = spectra.sort("feature", worth).unique("feature", keep="last", maintain_order=True)
    return Consensus(spectra, [(False, f"{len(spectra):,} features have an MS2 spectrum."), *notes])


def _survey(study: Ms2Study, most: int) -> _Survey:
    survey, outcomes = _Survey(), {}
    measured = [run for run in study.checkpoints if run in study.usable]

    def visit(run: int, cells: pl.DataFrame | None) -> None:
        for channel in study.load(run):
            survey.unlisted += int(np.isnan(channel.scheme.low).sum())
            if channel.scheme.independent.any() and _has_traces(study, channel):
                survey.windows.setdefault(channel.polarity, {})[run] = Windowed(channel).windows()
                survey.guessed |= {run} if channel.scheme.guessed else set()
            elif channel.scheme.independent.any():
                survey.without_ms1.add(run)
            one = assign_scans(study, channel, cells if channel.calibration else None)
            if len(one.rows):
                outcomes[run, channel.polarity] = outcome = judge(study, one)
                if one.found is not None and outcome.trusted:
                    survey.best = pl.concat([survey.best, one.found], how="diagonal")

    for chunk in study.cells(measured):
        for run, cells in chunk.items():
            visit(run, cells)
        survey.best = _keep_best(survey.best, most)
    for run in sorted(set(study.checkpoints).difference(measured)):
        visit(run, None)
        survey.best = _keep_best(survey.best, most)
    survey.outcomes = [outcomes[channel] for channel in sorted(outcomes)]
    return survey


def _has_traces(study: Ms2Study, channel: Ms2Channel) -> bool:
    """Whether the channel's MS1 scans show its peaks. An identification run is placed by them."""
    if channel.calibration or not channel.surveyed:
        return bool(channel.calibration)
    from isopair.assays.lcms.ms2.sparse import sparse_delays

    if delays := sparse_delays(study, channel.run, channel.polarity):
        study.delays[channel.run, channel.polarity] = delays
    return bool(delays)


def _scheme_notes(study: Ms2Study, survey: _Survey) -> Iterator[tuple[bool, str]]:
    def files(runs: set[int]) -> str:
        return prose.listed(study.names[run] for run in sorted(runs))

    if survey.guessed:
        text = (
            f"The MS2 scans of {files(survey.guessed)} come back to fixed m/z that are not those "
            "of features, and state no isolation widths. They were taken for data-independent "
            "windows that reach halfway to the next. Convert the files so that they keep their "
            "widths."
        )
        yield True, text
    if survey.without_ms1:
        text = (
            f"The data-independent scans of {files(survey.without_ms1)} were left out: too few "
            "MS1 scans go with them to tell whose fragments they hold."
        )
        yield True, text
    if survey.unlisted:
        text = (
            f"{survey.unlisted:,} MS2 scans list no precursor, and were left out. To keep them, "
            "convert the raw files to mzML again."
        )
        yield survey.unlisted > sum(one.matched for one in survey.outcomes), text


def _unmixed_note(spectra: int, tried: int) -> tuple[bool, str]:
    if not tried:
        return True, "No good feature lies in the windows of the data-independent scans."
    text = (
        f"Data-independent scans gave a spectrum to {spectra:,} of the {tried:,} good monoisotopic "
        "features in their windows."
    )
    if few := spectra <= LEAST_UNMIXED * tried:
        text += (
            " Hardly any fragments follow the MS1 peaks. The files may state the wrong windows, or "
            "each window may have too few scans across a peak."
        )
    return few, text


def _keep_best(scans: pl.DataFrame, most: int) -> pl.DataFrame:
    if scans.is_empty():
        return scans
    return scans.sort("feature", -pl.col("merit"), "run", "scan").filter(
        pl.int_range(pl.len()).over("feature") < most,
        pl.col("merit") >= MIN_MERIT * pl.col("merit").max().over("feature"),
    )


def _points(study: Ms2Study, chosen: pl.DataFrame) -> pl.DataFrame:
    """The tallest peaks of a run's chosen scans, on the study's mass scale."""
    scans = read_scans(study.calibration.study / study.checkpoints[chosen["run"][0]], 2)
    row, mz, intensity = scan_points(scans, chosen["scan"].to_numpy(), chosen["scale"].to_numpy())
    return (
        chosen.select("feature", "run", "scan")[row]
        .with_columns(mz=mz, intensity=intensity.astype(float))
        .filter(pl.col("intensity").rank("ordinal", descending=True).over("scan") <= MAX_PEAKS)
    )


def merge_scans(
    points: pl.DataFrame, scans: pl.DataFrame, peaks: pl.DataFrame, min_share: float
) -> pl.DataFrame:
    """Average each feature's scans, and keep the fragments that recur in them.

    A fragment's `share` of the scans weights each by the root of its intensity, since a weak scan
    has lost its small fragments under the noise floor.
    """
    mz, intensity = pl.col("mz"), pl.col("intensity")
    least = _fragment_tolerance(points)
    gap = (2 * mz * pl.col("tolerance_ppm") * PPM).clip(least, MAX_DA)
    starts = (mz.diff() > gap) | (pl.col("feature").diff() != 0)
    lines = (
        points.with_columns(peaks["tolerance_ppm"].gather(points["feature"]))
        .sort("feature", "mz", "run", "scan")
        .with_columns(
            line=starts.fill_null(True).cum_sum(),
            weight=intensity.sum().over("run", "scan").sqrt(),
            once=pl.struct("run", "scan").is_first_distinct(),
        )
        .with_columns(
            total=pl.col("weight").filter("once").sum().over("feature"),
            scans=pl.col("once").sum().over("feature"),
            new=pl.struct("line", "run", "scan").is_first_distinct(),
        )
        .group_by("feature", "line", maintain_order=True)
        .agg(
            pl.col("scans").first(),
            mz=(mz * intensity).sum() / intensity.sum(),
            intensity=intensity.sum() / pl.col("scans").first(),
            share=pl.col("weight").filter("new").sum() / pl.col("total").first(),
            seen=pl.col("new").sum(),
        )
        .filter(pl.col("share") >= min_share)
    )
    # A fragment in one of two like scans has a share of a half, yet is mostly noise.
    lone = (pl.col("seen") == 1) & (pl.col("share") < min(LONE * min_share, 1))
    spectra = (
        lines.filter(~lone)
        .group_by("feature", maintain_order=True)
        .agg("mz", "intensity", pl.col("scans").first())
    )
    purity = scans.group_by("feature").agg(
        purity=(pl.col("purity") * pl.col("merit")).sum() / pl.col("merit").sum()
    )
    spectra = spectra.join(purity, on="feature", maintain_order="left")
    return SPECTRA.conform(spectra.with_columns(level=2, tolerance_da=least))


def _fragment_tolerance(points: pl.DataFrame) -> float:
    """In Da, from how each feature's base peak moves from scan to scan."""
    tops = points.sort("feature", "run", "scan", "intensity", "mz").unique(
        ["run", "scan"], keep="last", maintain_order=True
    )
    steps = tops.select(pl.col("mz").diff().abs().over("feature")).to_series().to_numpy()
    return least_tolerance(steps)

"""`area_corrected`: areas normalised, and freed of drift and batch steps where that helps.

For each polarity, what to do is decided and fitted on a sample of its features. Then all features
are corrected a block at a time.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from isopair.analysis import beyond_drift, normalise, reliability
from isopair.analysis.drift import HELPFUL, Drift, cv, logarithm, paired_medians
from isopair.analysis.notes import Notes
from isopair.analysis.polarity import EVIDENCE, Polarity
from isopair.analysis.selection import accepted, of_use
from isopair.analysis.sequence import Sequenced
from isopair.analysis.standards import identifiers
from isopair.arrays import Floats, Ints
from isopair.assays.spec import AssaySpec
from isopair.prose import listed
from isopair.settings.analysis import Correct, Qc
from isopair.sheet.injection import Injection
from isopair.signal.robust import spread_over
from isopair.storage.blocks import Measurements
from isopair.storage.corrections import CORRECTION, CORRECTION_RUNS, CORRECTION_SUMMARY, RELIABILITY
from isopair.usertables.polarity import POLARITY_NAMES

# The most features, and features x runs, that a correction is learnt from. Limits for memory.
TRAINING_FEATURES = 1500
TRAINING_CELLS = 3_000_000
# QCs share one dilution, so normalising can only add noise to them. It counts as harmful if it
# raises their median CV by more than this factor, and also by more than this amount. Guesses.
HARMLESS = 1.05
SLIGHT_CV = 0.02
NORMALISED = {
    "median": "each injection's median area",
    "pqn": "each injection's probabilistic quotient",
    "standard": "the internal standards",
}


def fit_correction(
    measurements: Measurements,
    features: pl.DataFrame,
    injections: Sequence[Injection],
    runs: pl.DataFrame,
    acquired: Sequence[str | None],
    settings: Correct,
    assay: AssaySpec,
) -> "Correction":
    """Normalise each injection, then remove drift and batch steps by Gaussian-process smoothing.

    The drift is fitted to the QCs, or batch steps to the samples if there are too few QCs. It is
    removed only where that lowers the CV of injections that were left out of the fit. The same
    goes for the `covariance`, if that method is asked for.

    Takes `area` and `detected` of the measurements; `polarity`, `good` and `in_blank` of the
    features; `status` of the runs, with their `QC_ROLES`; and each run's acquisition time. The
    result's `blocks` give `area_corrected`, in the unit of `area`, and its other tables the
    evidence; CVs are fractions.
    """
    sequence = Sequenced.of(injections, runs, acquired)
    return Correction(measurements, features, sequence, settings, assay)


class Correction:
    """A fitted correction. Read `blocks` first, since it gathers what the tables and notes say."""

    def __init__(
        self,
        measurements: Measurements,
        features: pl.DataFrame,
        sequence: Sequenced,
        settings: Correct,
        assay: AssaySpec,
    ) -> None:
        self.measurements, self.features, self.settings = measurements, features, settings
        self.assay, self.notes = assay, Notes()
        self.informative = (features["good"] & ~features["in_blank"].fill_null(False)).to_numpy()
        self.normalisation = normalise.normalisation_method(settings, assay)
        self.by_default = settings.normalise == "auto" and self.normalisation == "median"
        self.evidence: list[pl.DataFrame] = []
        signs = features["polarity"].unique().sort().to_list()
        self.polarities = [self._decide(sign, sequence, named=len(signs) > 1) for sign in signs]

    def blocks(self) -> Iterator[pl.DataFrame]:
        for block in self.measurements.blocks():
            area, detected = self.measurements.matrices(block, "area", "detected")
            corrected = np.empty(area.shape, np.float32)
            for polarity in self.polarities:
                rows = np.flatnonzero(polarity.rows[block.start : block.stop])
                values = accepted(area[rows], detected[rows], self.assay)
                found, features = detected[rows] == 1, rows + block.start
                corrected[rows], evidence = polarity.correct(values, found, features)
                self.evidence.append(pl.DataFrame({"feature": features, **evidence}))
            yield pl.DataFrame({"area_corrected": corrected.ravel()})

    def by_feature(self) -> pl.DataFrame:
        if not self.evidence:
            return CORRECTION.empty()
        evidence, ids = pl.concat(self.evidence).sort("feature"), self.features["feature_id"]
        return evidence.with_columns(ids, standard=identifiers(evidence["standard"], ids))

    def reliability(self, limits: Qc) -> pl.DataFrame:
        """`RELIABILITY`. Also adds the outcome to the notes."""
        if not self.evidence:
            return RELIABILITY.empty()
        judged = reliability.judge(self.by_feature(), limits)
        in_table = of_use(self.features, self.assay).to_numpy()
        for polarity in self.polarities:
            reliability.tell(judged.filter(polarity.rows & in_table), self.notes, polarity.prefix)
        return judged

    def by_run(self) -> pl.DataFrame:
        return CORRECTION_RUNS.concat(
            pl.DataFrame({"divisor": polarity.divisors, **polarity.levels})
            .with_row_index("run")
            .with_columns(polarity=pl.lit(polarity.sign), role=polarity.roles())
            .filter(pl.col("level_before").is_not_nan())
            for polarity in self.polarities
        )

    def summary(self) -> pl.DataFrame:
        """Also adds the outcome to the notes."""
        evidence, rows = self.by_feature().fill_nan(None), []
        for polarity in self.polarities:
            informative = evidence.filter(polarity.rows & self.informative)
            row = informative.select(pl.col(EVIDENCE).median()).with_columns(
                polarity=pl.lit(polarity.sign),
                method=pl.lit(polarity.drift.method if polarity.drift else "none"),
                applied=polarity.applied,
                normalisation=pl.lit(polarity.normalisation),
                qcs=len(polarity.sequence.runs("qc")),
                factors=polarity.covariance.factors if polarity.covariance else 0,
            )
            if polarity.standards:
                self.notes.say(
                    polarity.prefix + beyond_drift.on_standards(informative, self.features)
                )
            if polarity.applied:
                self.notes.say(polarity.prefix + _outcome(row, informative, polarity.sequence))
            rows.append(row)
        return CORRECTION_SUMMARY.concat(rows)

    def _decide(self, sign: str | None, sequence: Sequenced, *, named: bool) -> Polarity:
        rows = self.features["polarity"].eq_missing(sign).to_numpy()
        candidates = np.flatnonzero(
            rows & self.informative if self.informative[rows].any() else rows
        )
        most = min(TRAINING_FEATURES, TRAINING_CELLS // self.measurements.runs)
        training = candidates[spread_over(len(candidates), most)]
        area, detected = self.measurements.of(training, "area", "detected")
        sequence = sequence.only(np.asarray(~np.isnan(area).all(axis=0)))
        used = sequence.runs("sample", "qc")
        common = 2 * (detected[:, used] == 1).sum(axis=1) > len(used)
        area, found = accepted(area, detected, self.assay)[common], detected[common] == 1
        prefix = f"{POLARITY_NAMES.get(sign or '', 'other').title()} mode: " if named else ""
        divisors = np.ones(self.measurements.runs)
        polarity = Polarity(sign, rows, sequence, prefix, divisors, self.assay.reads_raw)
        self._normalise(polarity, area)
        self._drop_failed_qcs(polarity, logarithm(area / polarity.divisors))
        logs, training = polarity.logs(area, found), training[common]
        self._fit_drift(polarity, logs)
        if self.settings.method == "covariance":
            beyond_drift.fit_covariance(polarity, logs, training, self.notes)
        elif self.settings.pairs or self.settings.match == "best":
            study = self.measurements, self.features
            beyond_drift.match_standards(polarity, *study, self.settings, self.notes)
        else:
            beyond_drift.advise_covariance(polarity, logs, training, self.notes)
        corrected, _ = polarity.correct(area, found, training)
        for name, values in (("level_before", area), ("level_after", corrected)):
            polarity.levels[name] = np.exp(normalise.levels(logarithm(values), sequence))
        return polarity

    def _normalise(self, polarity: Polarity, area: Floats) -> None:
        divisors, sequence = self._divisors(polarity, area), polarity.sequence
        if divisors is None:
            return
        by = NORMALISED.get(self.normalisation, f"the sheet's {self.settings.column!r}")
        qcs = sequence.runs("qc")
        before, after = paired_medians(*(cv(logarithm(x[:, qcs])) for x in (area, area / divisors)))
        if after > max(HARMLESS * before, before + SLIGHT_CV):
            harm = f"Dividing by {by} raises the median QC CV from {before:.1%} to {after:.1%}"
            if self.by_default:
                self.notes.say(f"{polarity.prefix}{harm}, so it was not done.")
                return
            self.notes.warn(f"{polarity.prefix}{harm}.")
        used = sequence.runs("sample", "qc")
        if lacking := sequence.names(used[np.isnan(divisors[used])]):
            text = f"No corrected areas for {listed(lacking)}, for want of a value of {by}."
            self.notes.warn(polarity.prefix + text)
        self.notes.say(f"{polarity.prefix}Areas were normalised by {by}.")
        polarity.divisors, polarity.normalisation = divisors, self.normalisation

    def _divisors(self, polarity: Polarity, area: Floats) -> Floats | None:
        if self.normalisation == "none":
            return None
        if self.normalisation == "column":
            return normalise.by_column(polarity.sequence.injections, self.settings.column or "")
        if self.normalisation == "standard":
            rows: Ints = normalise.find_standards(self.features, self.settings.standard or "")
            if len(rows := rows[polarity.rows[rows]]):
                standards, detected = self.measurements.of(rows, "area", "detected")
                standards[detected != 1] = np.nan
                return normalise.by_standards(standards, polarity.sequence)
            why = "no internal standard has this polarity"
        elif len(area) >= normalise.MIN_FEATURES:
            return normalise.by_features(area, polarity.sequence, self.normalisation)
        else:
            why = f"fewer than {normalise.MIN_FEATURES} good features are in most samples"
        tell = self.notes.say if self.by_default else self.notes.warn
        tell(f"{polarity.prefix}Areas were not normalised, because {why}.")
        return None

    def _drop_failed_qcs(self, polarity: Polarity, logs: Floats) -> None:
        failed = polarity.sequence.failed_qcs(logs)
        if len(failed):
            names = listed(polarity.sequence.names(failed))
            text = f"Left out of the correction, as unlike the batch's other QCs: {names}."
            self.notes.warn(polarity.prefix + text)
            polarity.sequence = polarity.sequence.only(~np.isin(np.arange(logs.shape[1]), failed))

    def _fit_drift(self, polarity: Polarity, logs: Floats) -> None:
        method = self._method(polarity, len(logs))
        if method is None:
            return
        polarity.drift = Drift(logs, polarity.sequence, method)
        trial = polarity.drift.trial(logs)
        before, after = paired_medians(trial.before, trial.after)
        polarity.applied = after < HELPFUL * before
        if not polarity.applied:
            tested_on = "QCs" if polarity.drift.tested_on_qcs else "samples"
            why = f"the median CV of left-out {tested_on} would go from {before:.1%} to {after:.1%}"
            why = f"too few features are found in the {tested_on}" if np.isnan(before) else why
            self.notes.say(f"{polarity.prefix}Drift and batches were not corrected: {why}.")
        elif method == "qc" and len(uncovered := polarity.sequence.uncovered()):
            names = listed(polarity.sequence.names(uncovered))
            text = f"Too few QCs in their batch for a reliable correction: {names}."
            self.notes.warn(polarity.prefix + text)

    def _method(self, polarity: Polarity, features: int) -> str | None:
        wanted, sequence = self.settings.drift, polarity.sequence
        tell = self.notes.say if wanted in ("auto", "none") else self.notes.warn
        reasons = ["`correct.drift` is `none`"] if wanted == "none" else []
        for method, against in (
            ("qc", sequence.against_qcs),
            ("samples", sequence.against_samples),
        ):
            if wanted in ("auto", method):
                reason = against() or (None if features else "no feature is in most injections")
                if reason is None:
                    if reasons:
                        tell(f"{polarity.prefix}No drift curves were fitted: {reasons[0]}.")
                    return method
                reasons.append(reason)
        why = ", and ".join(dict.fromkeys(reasons))
        tell(f"{polarity.prefix}Drift and batches were not corrected: {why}.")
        return None


def _outcome(summary: pl.DataFrame, evidence: pl.DataFrame, sequence: Sequenced) -> str:
    row, applied = summary.row(0, named=True), evidence["applied"]
    what = f"Drift and batch steps were corrected from {row['qcs']} QCs"
    if np.isnan(sequence.time[sequence.runs("qc")]).all():
        what = f"Batch steps were corrected from {row['qcs']} QCs (drift needs a run order)"
    what = what if row["method"] == "qc" else "Batch steps were corrected from the samples"
    text = f"{what}, except in {(~applied).sum():,} of {len(applied):,} good features that it harms"
    if row["cv_before"] is None or row["cv_after"] is None:
        return f"{text}."
    change = f"from {row['cv_before']:.1%} to {row['cv_after']:.1%}"
    among = f"in the {evidence['cv_after'].count():,} that most QCs show"
    return f"{text}. In all, the median CV of left-out QCs goes {change}, {among}."

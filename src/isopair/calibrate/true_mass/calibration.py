"""The mass scale of one polarity: found, judged on ions that were left out, and applied or not."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.true_mass.curve import Basis, Curve, Ions, fit_curve, shares
from isopair.calibrate.true_mass.references import References
from isopair.calibrate.true_mass.search import STEP, Matches, Path, Search, match
from isopair.chem.masses import PPM
from isopair.signal.robust import spread_over

# The scatters in ppm that the search tries, from an Orbitrap's to a poor time-of-flight's.
SEARCH_SDS = (0.4, 1.0, 2.5, 6.0)
# It takes the tallest ions of each step of m/z. The fit takes up to so many more, of all heights.
# Limits for time.
SEARCHED_PER_STEP = 20
MORE_PER_STEP = 50
# Formulas further than so many SDs, and ppm, from the search's path are dropped. A limit for time.
REACH_SDS = 10.0
REACH_PPM = 8.0
# The compounds are left out in so many parts. The usual number.
FOLDS = 5
# Fewer compounds than this give no calibration. A guess.
LEAST_COMPOUNDS = 5
# The evidence that the left-out ions must give for a scale, and by which it must beat its rival:
# odds of 20,000 and 400 to 1 if ions were independent. Guesses.
LEAST_EVIDENCE = 10.0
LEAST_MARGIN = 6.0
# Related compounds fit a wrong scale together. So the rival may have at most this share of the
# evidence, and where the scale is in doubt locally, evidence counts so many times. Guesses.
RIVAL_SHARE = 0.7
TEMPER = 0.5
# No larger error is believed, in ppm. A guess.
MOST_PPM = 60.0
# A correction helps if the left-out ions give so much more evidence with it. A guess.
LEAST_GAIN = 3.0
# The calibrants' range ends where the ions beyond give less evidence than this. A guess.
EDGE_EVIDENCE = 3.0
# Beyond it, the SD grows by so many ppm for a unit of log m/z, and by the curve's mean slope. The
# curves of the public studies bend by about as much.
BEYOND_PPM = 2.0
# An ion is a calibrant if one m/z has this probability of being its true one. A guess.
CALIBRANT_PROBABILITY = 0.5
# References this close in ppm are one ion. From the rounding of atomic masses.
SAME_PPM = 0.01


class Verdict(Enum):
    CORRECTED = "corrected"
    ALREADY_TRUE = "already true"
    UNIT_RESOLUTION = "unit resolution"
    TOO_FEW = "too few ions"
    NO_FIT = "no fit"
    AMBIGUOUS = "ambiguous"
    TOO_FAR = "too far off"


@dataclass(frozen=True)
class Calibrants:
    """The ions that have one likely formula by a curve fitted without their compound."""

    ion: Ints = field(default_factory=lambda: np.empty(0, int))
    reference: Ints = field(default_factory=lambda: np.empty(0, int))
    before: Floats = field(default_factory=lambda: np.empty(0))
    after: Floats = field(default_factory=lambda: np.empty(0))
    """Their errors in ppm, as measured and by that curve."""


@dataclass(frozen=True)
class MassScale:
    """What is known of one polarity's mass error. Without a `curve`, it is withheld."""

    verdict: Verdict
    unknown_ppm: float = 0.0
    """The SD of the error, if it is withheld."""
    curve: Curve | None = None
    span: tuple[float, float] = (0.0, np.inf)
    """The calibrants' range of m/z."""
    doubt: Path | None = None
    usual_height: float = 1.0
    calibrants: Calibrants = field(default_factory=Calibrants)
    rivals: tuple[float, ...] = ()
    """The median errors in ppm of the best scale and its rival."""

    def error_ppm(self, mz: Floats, height: Floats | None = None) -> Floats:
        """Observed less true m/z; 0 if withheld. Without heights, for an ion of usual height."""
        return self.curve.ppm(self._ions(mz, height)) if self.curve else np.zeros(len(mz))

    def true(self, observed: Floats, height: Floats | None = None) -> Floats:
        """Observed m/z on the true scale; as they are if it is withheld."""
        return observed / (1 + self.error_ppm(observed, height) * PPM)

    def observed(self, true: Floats, height: Floats | None = None) -> Floats:
        """Where the study shows these theoretical m/z."""
        return true * (1 + self.error_ppm(true, height) * PPM)

    def uncertainty_ppm(self, mz: Floats, height: Floats | None = None) -> Floats:
        """The SD of the error that `true` leaves."""
        if self.curve is None or self.doubt is None:
            return np.full(len(mz), self.unknown_ppm)
        ions, ends = self._ions(mz, height), np.array(self.span)
        slope = np.ptp(self.error_ppm(np.geomspace(*ends))) / max(np.ptp(np.log(ends)), STEP)
        beyond = abs(np.log(mz / mz.clip(*ends))) * np.hypot(BEYOND_PPM, slope)
        parts = self.curve.scatter(ions), self.curve.own_sd(ions), self.doubt.at(mz), beyond
        return np.sqrt(np.sum(np.square(parts), axis=0))

    def _ions(self, mz: Floats, height: Floats | None) -> Ions:
        height = np.zeros(len(mz)) if height is None else np.nan_to_num(height)
        return Ions(mz, np.where(height > 0, height, self.usual_height))


def calibrate(ions: Ions, compound: Ints, references: References, unknown_ppm: float) -> MassScale:
    """The scale that these monoisotopic ions give, of which no two may have the same formula.

    The ions of one `compound` are left out together. `unknown_ppm` is the SD of the error of such
    an instrument, for when nothing better is found.
    """
    if len(np.unique(compound)) < LEAST_COMPOUNDS:
        return MassScale(Verdict.TOO_FEW, unknown_ppm)
    rows, searched = _choose(ions)
    ions = ions.take(rows)
    tall = match(ions.mz[searched], references)
    searches = (Search(ions.mz[searched], tall, sd) for sd in SEARCH_SDS)
    search, best = max(((one, one.best()) for one in searches), key=lambda pair: pair[1].evidence)
    rival = search.rival(best)
    rivals = tuple(float(np.median(path.at(ions.mz[searched]))) for path in (best, rival))
    if best.evidence < LEAST_EVIDENCE:
        return MassScale(Verdict.NO_FIT, unknown_ppm)
    wide = float(np.sqrt(unknown_ppm**2 + np.mean(np.square(rivals))))
    if rival.evidence > min(best.evidence - LEAST_MARGIN, RIVAL_SHARE * best.evidence):
        return MassScale(Verdict.AMBIGUOUS, wide, rivals=rivals)
    if abs(rivals[0]) > MOST_PPM:
        return MassScale(Verdict.TOO_FAR, wide, rivals=rivals)

    matches, start = match(ions.mz, references), best.at(ions.mz)
    reach = REACH_PPM + REACH_SDS * search.sd
    matches = matches.where(abs(matches.ppm - start[matches.ion]) < reach)
    basis = Basis.over(ions)
    ppm, sd = _left_out(basis, ions, _folds(ions.mz, compound[rows]), matches, search, searched)
    share, evidence = shares(matches, ppm, sd)
    if evidence.sum() < LEAST_EVIDENCE:
        return MassScale(Verdict.NO_FIT, wide)

    verdict, curve = Verdict.CORRECTED, fit_curve(basis, ions, matches, start, search.sd)
    plain = fit_curve(basis, ions, matches, 0 * start, search.sd, fixed=True)
    as_measured = shares(matches, 0 * start, plain.scatter(ions))
    if evidence.sum() - as_measured[1].sum() < LEAST_GAIN:
        verdict, curve, ppm = Verdict.ALREADY_TRUE, plain, 0 * start
        share, evidence = as_measured
    return MassScale(
        verdict,
        curve=curve,
        span=_span(ions.mz, evidence),
        doubt=search.doubt(best, TEMPER),
        usual_height=float(np.median(ions.height)),
        calibrants=_calibrants(rows, matches, share, ppm),
        rivals=rivals,
    )


def _choose(ions: Ions) -> tuple[Ints, Flags]:
    """The rows of the ions to fit, and which of those to search with."""
    order = np.lexsort((ions.mz, -ions.height))
    steps = np.floor(np.log(ions.mz[order]) / STEP)
    rows, searched = [], []
    for step in np.unique(steps):
        tall, rest = np.split(order[steps == step], [SEARCHED_PER_STEP])
        more = rest[spread_over(len(rest), MORE_PER_STEP)]
        rows += [tall, more]
        searched += [np.ones(len(tall), bool), np.zeros(len(more), bool)]
    return np.concatenate(rows), np.concatenate(searched)


def _folds(mz: Floats, compound: Ints) -> Ints:
    """Compounds are dealt out in the order of their lightest ions."""
    _, compound = np.unique(compound, return_inverse=True)
    lightest = np.full(compound.max() + 1, np.inf)
    np.minimum.at(lightest, compound, mz)
    return np.argsort(np.argsort(lightest))[compound] % FOLDS


def _left_out(
    basis: Basis, ions: Ions, folds: Ints, matches: Matches, search: Search, searched: Flags
) -> tuple[Floats, Floats]:
    """Each ion's expected error and its SD, by a search and a fit without its fold."""
    ppm, sd = np.zeros(len(folds)), np.ones(len(folds))
    for fold in np.unique(folds):
        out = folds == fold
        start = search.best(~out[searched]).at(ions.mz)
        curve = fit_curve(basis, ions, matches.where(~out[matches.ion]), start, search.sd)
        left = ions.take(out)
        ppm[out], sd[out] = curve.ppm(left), np.hypot(curve.scatter(left), curve.own_sd(left))
    return ppm, sd


def _span(mz: Floats, evidence: Floats) -> tuple[float, float]:
    def edge(inwards: Ints) -> float:
        """Ions at the end that speak against the scale do not count against those further in."""
        total = np.cumsum(evidence[inwards])
        gained = total - np.minimum.accumulate(total).clip(max=0)
        return float(mz[inwards[np.argmax(gained >= EDGE_EVIDENCE)]])

    low, high = sorted((edge(np.argsort(mz)), edge(np.argsort(-mz))))
    return low, high


def _calibrants(rows: Ints, matches: Matches, share: Floats, ppm: Floats) -> Calibrants:
    # Matches are sorted by ion and m/z, so those of one formula are neighbours.
    new = (np.diff(matches.ion, prepend=-1) != 0) | (
        abs(np.diff(matches.ppm, prepend=0)) > SAME_PPM
    )
    formula = np.cumsum(new) - 1
    # Of several sources, the one that weighs most names the ion.
    order = np.lexsort((-share, formula))
    likely = order[new][np.bincount(formula, share) > CALIBRANT_PROBABILITY]
    ion, before = matches.ion[likely], matches.ppm[likely]
    return Calibrants(rows[ion], matches.reference[likely], before, before - ppm[ion])

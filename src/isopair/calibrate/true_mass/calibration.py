"""The mass scale of one polarity: found, judged on ions that were left out, and applied or not."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.true_mass.curve import LEAST_SCALE_PPM, Basis, Curve, Ions
from isopair.calibrate.true_mass.differences import differences
from isopair.calibrate.true_mass.fit import Problem
from isopair.calibrate.true_mass.references import References
from isopair.calibrate.true_mass.search import (
    FADING_MZ,
    STEP,
    Matches,
    Path,
    Search,
    match,
    other_scale,
    trusted,
)
from isopair.chem.masses import PPM
from isopair.signal.robust import spread_over

# The scatters in ppm that the search tries, from an Orbitrap's to a poor time-of-flight's.
SEARCH_SDS = (0.4, 1.0, 2.5, 6.0)
# It takes the tallest ions of each step of m/z. The fit takes up to so many more, of all heights.
# Limits for time.
SEARCHED_PER_STEP = 20
MORE_PER_STEP = 50
# Light ions have few formulas, and the search's path is trusted up to this m/z. If they give less
# than so much evidence, or half of all, it is trusted as far as that takes. Guesses.
LIGHT_MZ = 280.0
LIGHT_EVIDENCE = 40.0
# Formulas further than so many ppm from the path are dropped. A limit for time.
REACH_PPM = 30.0
# The compounds are left out in so many parts. The usual number.
FOLDS = 5
# Fewer compounds than this give no calibration. A guess.
LEAST_COMPOUNDS = 5
# The evidence that the left-out ions must give for a scale, and by which it must beat its rival:
# odds of 20,000 and 400 to 1 if ions were independent. Guesses.
LEAST_EVIDENCE = 10.0
LEAST_MARGIN = 6.0
# The search must also find so much, or so much for each ion: the first if only heavy ions speak for
# the scale, and else the second, over the root of the scatter in ppm. These are set above what
# wrong scales reached in the heavy ions of public studies, and with 13C for all their carbons.
AMPLE_EVIDENCE = 50.0
EVIDENCE_EACH = (0.35, 0.13)
# Related compounds fit a wrong scale together, so the rival may also have at most this share of the
# evidence; the second if its own is ample, as when some of the ions are on its scale. Guesses.
RIVAL_SHARES = (0.5, 0.25)
# The run is cut into so many parts, and none may have this evidence for another scale. Guesses.
RUN_PARTS = 8
OTHER_EVIDENCE = 15.0
# No larger error is believed, in ppm. A guess.
MOST_PPM = 60.0
# A correction helps if the left-out ions give so much more evidence with it. A guess.
LEAST_GAIN = 3.0
# The calibrants' range ends where the ions beyond give less evidence than this. A guess.
EDGE_EVIDENCE = 3.0
# Beyond it, the SD grows by so many ppm for a unit of log m/z, and by the curve's slope over this
# length of it at that end. The curves of the public studies bend by about as much.
BEYOND_PPM = 2.0
END_LENGTH = 0.4
# The curve itself is followed up to this multiple of the range's top, and is then level. A guess.
FOLLOWED = 1.4
# An ion is a calibrant if one m/z has this probability of being its true one. A guess.
CALIBRANT_PROBABILITY = 0.5
# References this close in ppm are one ion. From the rounding of atomic masses.
SAME_PPM = 0.01


Known = Floats | None


class Verdict(Enum):
    CORRECTED = "corrected"
    ALREADY_TRUE = "already true"
    UNIT_RESOLUTION = "unit resolution"
    TOO_FEW = "too few ions"
    NO_FIT = "no fit"
    AMBIGUOUS = "ambiguous"
    UNSTEADY = "unsteady"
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
    usual_height: float = 1.0
    usual_time: float = 0.0
    calibrants: Calibrants = field(default_factory=Calibrants)
    rivals: tuple[float, ...] = ()
    """The median errors in ppm of the best scale and its rival."""

    def error_ppm(self, mz: Floats, height: Known = None, time: Known = None) -> Floats:
        """Observed less true m/z; 0 if withheld. A height or time is the usual if not given."""
        if self.curve is None:
            return np.zeros(len(mz))
        return self.curve.ppm(self._ions(np.minimum(mz, FOLLOWED * self.span[1]), height, time))

    def true(self, observed: Floats, height: Known = None, time: Known = None) -> Floats:
        """Observed m/z on the true scale; as they are if it is withheld."""
        return observed / (1 + self.error_ppm(observed, height, time) * PPM)

    def observed(self, true: Floats, height: Known = None, time: Known = None) -> Floats:
        """Where the study shows these theoretical m/z."""
        return true * (1 + self.error_ppm(true, height, time) * PPM)

    def uncertainty_ppm(self, mz: Floats, height: Known = None, time: Known = None) -> Floats:
        """The SD of the error that `true` leaves."""
        if self.curve is None:
            return np.full(len(mz), self.unknown_ppm)
        ions, ends = self._ions(mz, height, time), np.array(self.span)
        inner = (ends * np.exp([END_LENGTH, -END_LENGTH])).clip(*ends)
        slopes = (self.error_ppm(ends) - self.error_ppm(inner)) / END_LENGTH
        beyond = abs(np.log(mz / mz.clip(*ends))) * np.hypot(BEYOND_PPM, slopes)[1 * (mz > ends[0])]
        parts = self.curve.scatter(ions), self.curve.own_sd(ions), beyond
        return np.sqrt(np.sum(np.square(parts), axis=0))

    def _ions(self, mz: Floats, height: Known, time: Known) -> Ions:
        height = np.zeros(len(mz)) if height is None else height
        time = np.full(len(mz), self.usual_time) if time is None else time
        return Ions(mz, np.where(height > 0, height, self.usual_height), time)


def calibrate(ions: Ions, compound: Ints, references: References, unknown_ppm: float) -> MassScale:
    """The scale that these monoisotopic ions give, of which no two may have the same formula.

    The ions of one `compound` are left out together. `unknown_ppm` is the SD of the error of such
    an instrument, for when nothing better is found.
    """
    if len(np.unique(compound)) < LEAST_COMPOUNDS:
        return MassScale(Verdict.TOO_FEW, unknown_ppm)
    rows, searched = _choose(ions)
    ions = ions.take(rows)
    tall = trusted(match(ions.mz[searched], references), references)
    searches = (Search(ions.mz[searched], tall, sd) for sd in SEARCH_SDS)
    search, best = max(((one, one.best()) for one in searches), key=lambda pair: pair[1].evidence)
    rival = search.rival(best)
    rivals = tuple(float(np.median(path.at(ions.mz[searched]))) for path in (best, rival))
    light = _light_mz(ions.mz[searched], search.of_ions(best))
    if best.evidence < _needed(light, search.sd, int(searched.sum())):
        return MassScale(Verdict.NO_FIT, unknown_ppm)
    wide = float(np.hypot(unknown_ppm, min(abs(rivals[0]), MOST_PPM)))
    allowed = RIVAL_SHARES[rival.evidence > AMPLE_EVIDENCE] * best.evidence
    if rival.evidence > min(best.evidence - LEAST_MARGIN, allowed):
        return MassScale(Verdict.AMBIGUOUS, wide, rivals=rivals)
    if abs(rivals[0]) > MOST_PPM:
        return MassScale(Verdict.TOO_FAR, wide, rivals=rivals)

    problem = _problem(ions, references, best, light, search.sd)
    ppm, sd = _left_out(problem, _folds(ions.mz, compound[rows]), search, searched)
    share, evidence = problem.shares(ppm, sd)
    if evidence.sum() < LEAST_EVIDENCE:
        return MassScale(Verdict.NO_FIT, wide)
    times = ions.time[searched]
    parts = np.searchsorted(np.sort(times), times) * RUN_PARTS // len(times)
    if other_scale(ions.mz[searched], tall, ppm[searched], search.sd, parts) > OTHER_EVIDENCE:
        return MassScale(Verdict.UNSTEADY, wide)

    every, zero = np.ones(len(rows), bool), np.zeros(len(rows))
    verdict, curve = Verdict.CORRECTED, problem.fit(best.at(ions.mz), every)
    plain = problem.fit(zero, every, fixed=True)
    as_measured = problem.shares(zero, plain.scatter(ions))
    gain = evidence.sum() - as_measured[1].sum()
    if gain < LEAST_GAIN or np.sqrt(np.mean(ppm**2)) < LEAST_SCALE_PPM:
        verdict, curve, ppm = Verdict.ALREADY_TRUE, plain, zero
        share, evidence = as_measured
    return MassScale(
        verdict,
        curve=curve,
        span=_span(ions.mz, evidence),
        usual_height=float(np.median(ions.height)),
        usual_time=float(np.median(ions.time)),
        calibrants=_calibrants(rows, problem.matches, share, ppm),
        rivals=rivals,
    )


def _light_mz(mz: Floats, evidence: Floats) -> float:
    total = np.cumsum(evidence[np.argsort(mz)])
    return max(LIGHT_MZ, np.sort(mz)[np.argmax(total >= min(LIGHT_EVIDENCE, total[-1] / 2))])


def _needed(light: float, sd: float, ions: int) -> float:
    """The evidence that the search must find."""
    each = EVIDENCE_EACH[0] if light > FADING_MZ[1] else EVIDENCE_EACH[1] / sd**0.5
    return max(LEAST_EVIDENCE, min(AMPLE_EVIDENCE, each * ions))


def _problem(ions: Ions, references: References, path: Path, light: float, sd: float) -> Problem:
    matches, start = match(ions.mz, references), path.at(np.minimum(ions.mz, light))
    near = matches.where(abs(matches.ppm - path.at(ions.mz)[matches.ion]) < REACH_PPM)
    pairs = differences(ions.mz, start, sd, light)
    return Problem(ions, Basis(ions), near, matches.rest(start), pairs, light, sd)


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
    problem: Problem, folds: Ints, search: Search, searched: Flags
) -> tuple[Floats, Floats]:
    """Each ion's expected error and its SD, by a search and a fit without its fold."""
    ppm, sd = np.zeros(len(folds)), np.ones(len(folds))
    for fold in np.unique(folds):
        out = folds == fold
        curve = problem.fit(search.best(~out[searched]).at(problem.ions.mz), ~out)
        left = problem.ions.take(out)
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

"""Correcting the analytes by comparing runs: splitting mixtures, and dropping copies and blends.

Two compounds with one elution profile are one component in every run. But if their ratio varies,
their ions rise and fall in two patterns across the runs, and the clustering that parts elution
profiles parts these too. The runs also show which components are only another's copy, or the blend
of two that other runs resolve.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.gcms.align.analyte import Analyte, Evidence, weighted_median
from isopair.assays.gcms.deconvolve.clusters import by_shape
from isopair.assays.gcms.ions import Instrument
from isopair.assays.gcms.spectra import MASSES, directions, likeness, nominal, on_grid, unit_rows
from isopair.signal.nnls import fit_nonnegative

# Analytes are near when their apexes are within so many widths, or so many times the shift that a
# compound is allowed. They are together within this share of a width. Guesses.
NEAR_WIDTHS = 1.2
NEAR_SHIFTS = 1.5
TOGETHER_WIDTHS = 0.35
# An analyte is a copy of a near one from this cosine on. A cosine over only its own ions counts for
# this much less. Guesses.
COPY_COSINE = 0.8
PARTIAL_COST = 0.05
# Two analytes "meet" in a run where each is a component of its own. Up to this share of the rarer
# one's runs, they are taken never to meet. A guess.
SELDOM = 0.25
# A copy that does meet its original is dropped if it has at most this share of its runs. A guess.
RARE = 0.34
# An ion is an analyte's own if another has under this share of what their common ions predict. It
# is a compound of its own if such ions hold this share of its evidence, or if one of them is so
# many standard errors high. Guesses.
OWN_ION = 0.2
OWN_EVIDENCE = 0.2
OWN_T = 15.0
# The widths of one compound's components differ by at most this factor. A guess.
WIDER = 2.0
# An analyte is a blend if a sum of neighbours matches it with this cosine, and leaves at most this
# share of the mismatch with the best single neighbour. Guesses.
BLEND_COSINE = 0.93
BLEND_MISMATCH = 0.5
# Nothing is split if the parts would match the existing analytes with this cosine. A guess.
PURE_COSINE = 0.97
# Splitting needs so many runs, and so many clear ions for each part. Guesses.
MIN_RUNS = 4
MIN_CLEAR_IONS = 4
# An ion is clear if it has this share of the tallest one and this purity, and its squared errors
# are at most this share of its squared signal. Guesses.
MIN_ION = 0.005
MIN_PURITY = 0.7
MAX_BLUR = 0.01
# Ions share a pattern across the runs within the first angle, in radians. A pattern must lie the
# second angle from any sum of the others. Guesses.
PATTERN_ANGLE = 0.1
MIN_ANGLE = 0.25
# A part of a mixture or blend holds at least this share of it, and its ions stand so many standard
# errors above zero. Guesses.
MIN_PART = 0.04
MIN_PART_T = 3.0
# Parts whose amounts correlate this well are one compound: saturation and the loss of weak ions
# change a spectrum too, but in step with its amount. A guess.
MAX_CORRELATION = 0.8
# This share of the largest value is added before a division or logarithm, for zeros. A guess.
OFFSET = 0.02


def pool(analytes: Sequence[Analyte], max_shift: float, instrument: Instrument) -> list[Analyte]:
    analytes = _without_blends(_without_copies(analytes, max_shift, instrument), max_shift)
    parts = [part for group in _together(analytes) for part in _split(group, instrument)]
    parts = _without_blends(_without_copies(parts, max_shift, instrument), max_shift)
    return _without_twins(parts, max_shift, instrument)


class _Near:
    def __init__(self, analytes: Sequence[Analyte], max_shift: float) -> None:
        self.rt = np.array([analyte.rt for analyte in analytes])
        self.margin = np.maximum([NEAR_WIDTHS * a.width for a in analytes], NEAR_SHIFTS * max_shift)
        self.kept = np.ones(len(analytes), bool)
        self.weakest_first = sorted(
            range(len(analytes)),
            key=lambda k: (not analytes[k].split, analytes[k].runs, analytes[k].shape["snr"]),
        )

    def of(self, k: int) -> Ints:
        close = abs(self.rt - self.rt[k]) <= (self.margin + self.margin[k]) / 2
        near = np.flatnonzero(close & self.kept)
        return near[near != k]


def _met(analyte: Analyte, *others: Analyte) -> float:
    """The share of an analyte's runs in which each of the others is a component of its own."""
    meetings = [
        all(other.components.get(run, component) != component for other in others)
        for run, component in analyte.components.items()
    ]
    return sum(meetings) / len(meetings)


def _without_copies(
    analytes: Sequence[Analyte], max_shift: float, instrument: Instrument
) -> list[Analyte]:
    found, near = list(analytes), _Near(analytes, max_shift)
    for k in near.weakest_first:
        if not len(others := near.of(k)):
            continue
        grids = np.array([found[other].grid for other in others])
        cosine = likeness(found[k].grid, grids)
        # A part or a stray of a neighbour holds only some of that neighbour's ions.
        rare = found[k].runs <= RARE * np.array([found[other].runs for other in others])
        within = likeness(found[k].grid, grids * (found[k].grid > 0)) - PARTIAL_COST
        cosine = np.where(rare | found[k].split, np.maximum(cosine, within), cosine)
        for other in others[np.argsort(-cosine)][: np.count_nonzero(cosine >= COPY_COSINE)]:
            one, two = found[k], found[other]
            if one.split and one.evidence is two.evidence:
                continue
            if one.split or two.split:
                found[other] = replace(two, components=one.components | two.components)
            elif _met(one, two) <= SELDOM:
                found[other] = _united([two, one], instrument)
            elif one.runs > RARE * two.runs or one.spectrum.sum() > two.spectrum.sum():
                continue
            near.kept[k] = False
            break
    return [analyte for analyte, keep in zip(found, near.kept, strict=True) if keep]


def _without_twins(
    analytes: Sequence[Analyte], max_shift: float, instrument: Instrument
) -> list[Analyte]:
    """Unite analytes that are one peak, although their spectra have a low cosine.

    Noise, bleed and neighbours put uncertain ions into a run's spectrum, and these can outweigh the
    few clear ones. Twins elute together, never meet, and have their clear ions in common.
    """
    found, near = list(analytes), _Near(analytes, max_shift)
    for k in near.weakest_first:
        one = found[k]
        for other in sorted(near.of(k), key=lambda other: abs(found[other].rt - one.rt)):
            two = found[other]
            narrow, wide = sorted((one.width, two.width))
            together = abs(one.rt - two.rt) <= TOGETHER_WIDTHS * wide and wide <= WIDER * narrow
            if not together or one.split or one.runs > two.runs or _met(one, two) > SELDOM:
                continue
            if not _has_own_ions(one, two):
                joined = replace(two, components=one.components | two.components)
                found[other] = joined if two.split else _united([two, one], instrument)
                near.kept[k] = False
                break
    return [analyte for analyte, keep in zip(found, near.kept, strict=True) if keep]


def _has_own_ions(analyte: Analyte, other: Analyte) -> bool:
    used = analyte.spectrum > 0
    whole, clarity = (
        np.minimum(nominal(analyte.evidence.mz[used]), MASSES - 1),
        analyte.clarity[used],
    )
    ratios, evidence = other.grid[whole] / analyte.spectrum[used], clarity**2 / (clarity @ clarity)
    own = ratios <= OWN_ION * weighted_median(ratios[:, None], evidence)[0]
    return bool(evidence[own].sum() >= OWN_EVIDENCE or (clarity[own] >= OWN_T).any())


def _united(analytes: Sequence[Analyte], instrument: Instrument) -> Analyte:
    evidence = Evidence.of([one for a in analytes for one in a.evidence.sightings], instrument)
    rt = float(np.average([a.rt for a in analytes], weights=[a.runs for a in analytes]))
    components = {run: c for a in reversed(analytes) for run, c in a.components.items()}
    return Analyte.of(evidence, rt, sum(a.runs for a in analytes), components)


def _without_blends(analytes: Sequence[Analyte], max_shift: float) -> list[Analyte]:
    """A blend is a sum of neighbours, seen in the runs that did not resolve them."""
    near, by_mass = _Near(analytes, max_shift), np.arange(MASSES)
    for k in near.weakest_first:
        if len(others := near.of(k)) < 2:
            continue
        grid, grids = analytes[k].grid, np.array([analytes[other].grid for other in others])
        weights = by_mass / (grid + OFFSET * grid.max())
        amounts = fit_nonnegative(grid[None], grids, weights[None]).amounts[0]
        shares = amounts * (grids @ by_mass) / (grid @ by_mass)
        parts = [analytes[other] for other in others[shares >= MIN_PART]]
        rare = all(analytes[k].runs <= RARE * part.runs for part in parts)
        if len(parts) >= 2 and (rare or _met(analytes[k], *parts) <= SELDOM):
            best_alone = (directions(grids) @ directions(grid)).max()
            cosine = directions(amounts @ grids) @ directions(grid)
            near.kept[k] = cosine < BLEND_COSINE or 1 - cosine > BLEND_MISMATCH * (1 - best_alone)
    return [analyte for analyte, keep in zip(analytes, near.kept, strict=True) if keep]


def _together(analytes: Sequence[Analyte]) -> Iterator[list[Analyte]]:
    """Analytes at one time that never meet may be one mixture in different proportions."""
    rt, free = np.array([a.rt for a in analytes]), np.ones(len(analytes), bool)
    for k in sorted(range(len(analytes)), key=lambda k: -analytes[k].runs):
        if free[k]:
            free[k], group = False, [analytes[k]]
            close = abs(rt - rt[k]) <= TOGETHER_WIDTHS * group[0].width
            for other in np.flatnonzero(free & close).tolist():
                if all(_met(analytes[other], member) <= SELDOM for member in group):
                    group.append(analytes[other])
                    free[other] = False
            yield group


def _split(group: list[Analyte], instrument: Instrument) -> list[Analyte]:
    whole = _united(group, instrument) if len(group) > 1 else group[0]
    evidence = whole.evidence
    totals = evidence.intensity.sum(axis=1)
    if len(totals) < MIN_RUNS:
        return group
    # Each run counts by its quality, whatever its amount.
    scale = np.sqrt(evidence.weights) / totals
    ions, errors = evidence.intensity.T * scale, evidence.error.T * scale
    # An ion that a resolved neighbour dominates varies with what its fit left over.
    shown = evidence.intensity > 0
    clear = (evidence.purity * shown).sum(axis=0) >= MIN_PURITY * shown.sum(axis=0)
    # Faint ions come and go with the threshold.
    clear &= ions.max(axis=1) >= MIN_ION * ions.max()
    patterns = _patterns(ions[clear], errors[clear])
    if len(patterns) < 2 or _rise_together(patterns / scale):
        return group
    least_t = np.full(len(patterns), MIN_PART_T)
    spectra = fit_nonnegative(ions, patterns, errors**-2.0, least_t).amounts.T
    if (spectra.sum(axis=1) < MIN_PART * spectra.sum()).any():
        return group
    known = directions(np.array([analyte.grid for analyte in group]))
    parts = directions(on_grid([evidence.mz] * len(spectra), list(spectra)))
    if len(parts) == len(known) and ((parts @ known.T).max(axis=1) >= PURE_COSINE).all():
        return group
    usual = (patterns / scale).mean(axis=1)
    return [replace(whole, spectrum=s * u, split=True) for s, u in zip(spectra, usual, strict=True)]


def _patterns(ions: Floats, errors: Floats) -> Floats:
    """How the ions that belong to one compound alone vary across the runs."""
    blur = (errors**2).sum(axis=1) / (ions**2).sum(axis=1)
    unit, blur = unit_rows(ions[blur <= MAX_BLUR]), blur[blur <= MAX_BLUR]
    clusters = [c for c in by_shape(unit, blur, PATTERN_ANGLE) if len(c) >= MIN_CLEAR_IONS]
    if len(clusters) < 2:
        return np.empty((0, ions.shape[1]))
    clusters.sort(key=len)
    patterns = unit_rows(np.array([(1 / blur[c]) @ unit[c] for c in clusters]))
    kept = np.ones(len(patterns), bool)
    # Near-exact sums of other patterns are dropped first, or one could displace its own part.
    for angle in (PATTERN_ANGLE, MIN_ANGLE):
        for k in np.flatnonzero(kept):
            kept[k] = False
            amounts = fit_nonnegative(patterns[[k]], patterns[kept]).amounts[0]
            kept[k] = np.linalg.norm(patterns[k] - amounts @ patterns[kept]) > angle
    return patterns[kept] if 2 * kept.sum() <= ions.shape[1] else patterns[:0]


def _rise_together(amounts: Floats) -> bool:
    """Whether any two parts only rise and fall with each other."""
    logs = np.log(amounts + OFFSET * amounts.max(axis=1, keepdims=True))
    unit = unit_rows(logs - logs.mean(axis=1, keepdims=True))
    return bool(np.triu(unit @ unit.T, 1).max() >= MAX_CORRELATION)

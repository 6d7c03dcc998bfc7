"""The plausible formulas at a mass.

Formulas that differ only by CH2 form a *series*, and have the same remainder when their mass is
divided by that of CH2 (after Kendrick). So one sorted table of series serves every mass.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.predict.counts import (
    BR,
    CL,
    COUNT,
    MASSES,
    UNSATURATION,
    C,
    H,
    I,
    N,
    O,
    P,
    S,
    keys,
)
from isopair.chem.predict.plausibility import MODELLED, MOST, Classes, Plausibility
from isopair.kernels import kernel
from isopair.signal.robust import pairs_within

CH2 = MASSES[C] + 2 * MASSES[H]
FAMILY_COUNT = len(MODELLED)
# A series is sought if it has at least this share of some family. A guess, which leaves out one in
# a hundred of MassBank's formulas.
LEAST_SERIES = 3e-8
# The table of series is built for so many choices of P, S and halogens at a time. A limit for time.
RARE_BLOCK = 32
# Formulas are sought within so many SDs of a mass, and at least so many ppm. This share of masses
# is anywhere in that range, as when a neighbour pulls on a peak. Guesses.
SEARCH_SDS = 4.5
LEAST_PPM = 4.0
ASTRAY = 0.04
# The most that are kept for one mass, and their least plausibility beside the best. Limits for
# time.
MOST_FORMULAS = 120
LEAST_BESIDE_BEST = 1e-5
# When these are chosen, chlorine or bromine counts so many times as much if the ion has a tall M+2
# peak. It has no part in the probability. A guess.
HALOGEN_FAVOUR = 1e4
# Nearly all phosphorus is in phosphates and their like. A formula with under three oxygens or
# sulfurs for each is so much rarer than its counts alone say. A guess.
BARE_PHOSPHORUS = 0.05


class Series(NamedTuple):
    """In rising `remainder`."""

    remainder: Floats
    counts: Ints
    """Of the member without carbon, whose hydrogens may be negative."""
    rings: Ints


class Queries(NamedTuple):
    mass: Floats
    sd: Floats
    reach: Floats
    halogenated: Flags
    density: Floats
    """That of each modelled family at the mass."""


class Found(NamedTuple):
    query: Ints
    counts: Ints
    shares: Floats
    """The formula's probability in each of `plausibility.FAMILIES`."""


def plausible_series(classes: Classes) -> Series:
    def grid(columns: list[int]) -> tuple[Ints, Floats]:
        """The combinations of these columns' counts that are not too rare, and their shares."""

        def extend(so_far: tuple[Ints, Floats], column: int) -> tuple[Ints, Floats]:
            counts, shares = so_far
            of_count = classes.shares[column, : MOST[column] + 1]
            row, count = np.nonzero((shares * classes.weight) @ of_count.T >= LEAST_SERIES)
            return np.column_stack([counts[row], count]), shares[row] * of_count[count]

        nothing: tuple[Ints, Floats] = np.zeros((1, 0), int), np.ones((1, len(classes.weight)))
        return reduce(extend, columns, nothing)

    usual, usual_shares = grid([H, N, O])
    rare, rare_shares = grid(list(range(P, I + 1)))
    usual_shares, pairs = usual_shares * classes.weight, []
    # The rarer the other elements, the fewer of the usual counts can still make a series with them.
    rows, order = np.arange(len(usual)), np.argsort(-rare_shares @ classes.weight, kind="stable")
    for start in range(0, len(order), RARE_BLOCK):
        rows = rows[usual_shares[rows] @ rare_shares[order[start:]].max(axis=0) >= LEAST_SERIES]
        block = order[start : start + RARE_BLOCK]
        row, column = np.nonzero(usual_shares[rows] @ rare_shares[block].T >= LEAST_SERIES)
        pairs.append([rows[row], block[column]])
    i, j = np.hstack(pairs)
    counts = np.zeros((len(i), len(MASSES)), COUNT)
    counts[:, N : O + 1], counts[:, P : I + 1], rings = usual[i, 1:], rare[j], usual[i, 0]
    counts[:, H] = 2 * (1 + counts @ UNSATURATION - rings)
    remainder = counts @ MASSES % CH2
    order = np.argsort(remainder, kind="stable")
    return Series(remainder[order], counts[order], rings[order].astype(COUNT))


def search_reach(mass: Floats, sd: Floats) -> Floats:
    return np.hypot(SEARCH_SDS * sd, LEAST_PPM * 1e-6 * mass)


@kernel
def mass_density(error: Floats, sd: Floats, reach: Floats) -> Floats:
    """Per Da. The core is Student's t with four degrees of freedom, since masses have outliers."""
    spread = 1 + (error / sd) ** 2 / 2
    return (1 - ASTRAY) * 0.53 / (sd * spread * spread * np.sqrt(spread)) + ASTRAY / (2 * reach)


def find_formulas(
    mass: Floats, sd: Floats, halogenated: Flags, series: Series, plausibility: Plausibility
) -> Found:
    """The modelled and the listed formulas near each neutral `mass`, in the order of the masses."""
    classes = plausibility.classes
    room = len(mass) * MOST_FORMULAS
    modelled = Found(
        np.empty(room, np.int64),
        np.empty((room, len(MASSES)), COUNT),
        np.empty((room, FAMILY_COUNT)),
    )
    weights = np.ascontiguousarray(np.eye(FAMILY_COUNT)[classes.family].T * classes.weight)
    density = np.ascontiguousarray(plausibility.per_dalton(mass)[:, :FAMILY_COUNT])
    reach = search_reach(mass, sd)
    queries = Queries(mass, sd, reach, halogenated, density)
    count = _search(queries, series, classes.shares, weights, modelled)
    query, row = pairs_within(plausibility.masses, mass - reach, mass + reach)
    query = np.concatenate([modelled.query[:count], query])
    counts = np.vstack([modelled.counts[:count], plausibility.listed[row]])
    shares = np.zeros((len(query), FAMILY_COUNT + plausibility.shares.shape[1]))
    shares[:count, :FAMILY_COUNT], shares[count:, FAMILY_COUNT:] = (
        modelled.shares[:count],
        plausibility.shares[row],
    )
    # A listed formula that the models found too becomes one row.
    key = keys(counts)
    order = np.lexsort((key, query))
    is_new = np.ones(len(order), bool)
    is_new[1:] = (np.diff(query[order]) != 0) | (np.diff(key[order]) != 0)
    starts = np.flatnonzero(is_new)
    return Found(
        query[order[starts]], counts[order[starts]], np.add.reduceat(shares[order], starts)
    )


@kernel
def _search(queries: Queries, series: Series, shares: Floats, weights: Floats, found: Found) -> int:
    """Fills `found` with the best formulas of each mass, and returns how many there are."""
    total, size = 0, len(series.remainder)
    rows, carbons = np.empty(size, np.int64), np.empty(size, np.int64)
    merits, of_family = np.empty(size), np.empty((size, FAMILY_COUNT))
    of_class = np.empty(shares.shape[2])
    for query in range(len(queries.mass)):
        mass, reach, density = queries.mass[query], queries.reach[query], queries.density[query]
        highest = density.max()
        low, count = (mass - reach) % CH2, 0
        first = np.searchsorted(series.remainder, low)
        for step in range(size):
            row = first + step - size * (first + step >= size)
            error = (series.remainder[row] - low) % CH2 - reach
            if error > reach:
                break
            atoms, bare = series.counts[row], 0.0
            for element in range(H, I + 1):
                bare += atoms[element] * MASSES[element]
            carbon = round((mass - bare) / CH2)
            if carbon < 1 or carbon > MOST[C] or atoms[H] + 2 * carbon < 0:
                continue
            _class_shares(atoms, carbon, series.rings[row], shares, of_class)
            rarity = BARE_PHOSPHORUS if atoms[O] + atoms[S] < 3 * atoms[P] else 1.0
            merit = 0.0
            for family in range(FAMILY_COUNT):
                of_family[count, family] = rarity * _dot(of_class, weights[family])
                merit += of_family[count, family] / (density[family] + highest)
            if queries.halogenated[query] and atoms[CL] + atoms[BR]:
                merit *= HALOGEN_FAVOUR
            merits[count] = merit * mass_density(error, queries.sd[query], reach)
            rows[count], carbons[count] = row, carbon
            count += 1
        if not count:
            continue
        kept = np.flatnonzero(merits[:count] >= LEAST_BESIDE_BEST * merits[:count].max())
        if len(kept) > MOST_FORMULAS:
            kept = kept[np.argsort(-merits[kept])]
        for k in kept[:MOST_FORMULAS]:
            found.query[total] = query
            for element in range(len(MASSES)):
                found.counts[total, element] = series.counts[rows[k], element]
            found.counts[total, C] = carbons[k]
            found.counts[total, H] += 2 * carbons[k]
            for family in range(FAMILY_COUNT):
                found.shares[total, family] = of_family[k, family]
            total += 1
    return total


@kernel
def _class_shares(atoms: Ints, carbon: int, rings: int, shares: Floats, of_class: Floats) -> None:
    for k in range(len(of_class)):
        of_class[k] = shares[C, carbon, k] * shares[H, rings, k]
    for element in range(N, I + 1):
        count = atoms[element]
        for k in range(len(of_class)):
            of_class[k] *= shares[element, count, k]


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total

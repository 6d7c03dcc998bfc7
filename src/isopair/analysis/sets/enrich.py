"""Whether a set's compounds change more than the other compounds that could have been in it.

The background is ranked by p, and each rank becomes the chi-square value of its quantile. A set's
statistic is its members' sum, so it counts changes in both directions and needs no threshold.
Compounds of one pathway are correlated, and a few that move together are little more evidence than
one. So the sum is referred to a sum of chi-squares weighted by the eigenvalues of the members'
correlations, which come from the model's residuals. Its tail is that of the gamma distribution with
the same first three moments (Hall, Buckley and Eagleson).
"""

import numpy as np
import polars as pl
from scipy.special import chdtrc, chdtri

from isopair.analysis.design import Design
from isopair.analysis.linear import benjamini_hochberg
from isopair.analysis.notes import Notes
from isopair.analysis.sets.match import Matches, match
from isopair.analysis.sets.read import CompoundSets
from isopair.arrays import Floats
from isopair.prose import counted
from isopair.signal.robust import row_mean
from isopair.storage.findings import ENRICHMENT, SIGNIFICANT_Q

# The fewest measured members of a set that is tested. The custom.
LEAST_MEMBERS = 3
# Residuals below this share of the values are rounding error. A numerical guard.
NO_RESIDUAL = 1e-9


def tail(total: float, residuals: Floats) -> float:
    """The chance of so large a sum of squares of normal values that correlate as these rows do.

    Each row has a length of 1, or of 0 if nothing is known of it.
    """
    weights = np.linalg.svd(residuals, compute_uv=False) ** 2
    weights = np.append(weights, np.ones(np.count_nonzero(~residuals.any(axis=1))))
    mean, second, third = ((weights**power).sum() for power in (1, 2, 3))
    freedom = second**3 / third**2
    return float(chdtrc(freedom, max((total - mean) * second / third + freedom, 0)))


class Enrichment:
    def __init__(
        self, sets: CompoundSets, features: pl.DataFrame, tests: pl.DataFrame, *, candidates: bool
    ) -> None:
        """`tests` are the `COMPOUND_STATS`."""
        self.sets, self.tests = sets, tests
        tested = tests.unique("feature_id", maintain_order=True)
        self.matches: Matches = match(sets, features, tested, candidates=candidates)
        self._wanted = {member for found in self.matches.members.values() for member in found}
        self._values: dict[str, Floats] = {}

    def add(self, ids: pl.Series, values: Floats) -> None:
        """Keep the members among a block of features."""
        pairs = zip(ids, values, strict=True)
        self._values |= {name: row.copy() for name, row in pairs if name in self._wanted}

    def table(self, design: Design, notes: Notes) -> pl.DataFrame:
        """`ENRICHMENT`, by term and then by p."""
        table = ENRICHMENT.concat(self._of_term(design, term) for term in design.of_interest)
        self._describe(table, notes)
        return table

    def _of_term(self, design: Design, term: int) -> pl.DataFrame:
        background = (
            self.tests.filter(
                pl.col("feature_id").is_in(list(self.matches.identities)),
                term=design.model.names[term],
            )
            .drop_nulls("p")
            .sort("p", "feature_id")
        )
        scores = chdtri(1, (background["p"].rank().to_numpy() - 0.5) / max(len(background), 1))
        ids, effects = background["feature_id"].to_list(), background["effect"].to_numpy()
        signs = np.sign(effects) * (background["q"].to_numpy() < SIGNIFICANT_Q)
        places, residuals = {name: k for k, name in enumerate(ids)}, self._residuals(design, term)
        rows = []
        for name, found in self.matches.members.items():
            ranks = sorted(places[member] for member in found if member in places)
            members, size = [ids[rank] for rank in ranks], len(ranks)
            labels = [f"{self.matches.identities[m].label}{'?' * found[m]}" for m in members]
            row = {
                "set": name,
                "listed": len(self.sets.members[name]),
                "measured": size,
                "tentative": sum(found[member] for member in members),
                "up": int((signs[ranks] > 0).sum()),
                "down": int((signs[ranks] < 0).sum()),
                "median_effect": pl.Series(effects[ranks], nan_to_null=True).median(),
                "members": "; ".join(labels),
                "feature_ids": "; ".join(members),
            }
            if LEAST_MEMBERS <= size < len(ids):
                left = np.array([residuals[member] for member in members])
                pairs = (left.sum(axis=0) ** 2).sum() - (left**2).sum()
                row |= {
                    "p": tail(scores[ranks].sum(), left),
                    "correlation": pairs / (size**2 - size),
                }
            rows.append(row)
        table = pl.DataFrame(rows, dict(ENRICHMENT.columns))
        return table.with_columns(
            q=benjamini_hochberg(table["p"].to_numpy()),
            term=pl.lit(design.model.names[term]),
            background=len(ids),
        ).sort("p", "set", nulls_last=True)

    def _residuals(self, design: Design, term: int) -> dict[str, Floats]:
        """Of unit length, in the stratum that the term is tested in. A gap counts as the mean."""
        if not self._values:
            return {}
        values = np.array(list(self._values.values()))
        values = np.nan_to_num(values - row_mean(values)[:, None])
        means, parts = design.model.stratum(term, np.ones(values.shape[1], bool))
        values = values if means is None else values @ means
        left = values - values @ parts.full @ parts.full.T
        lengths, scale = (np.linalg.norm(m, axis=1, keepdims=True) for m in (left, values))
        left /= np.where(lengths > NO_RESIDUAL * scale, lengths, np.inf)
        return dict(zip(self._values, left, strict=True))

    def _describe(self, table: pl.DataFrame, notes: Notes) -> None:
        for warning in self.sets.warnings:
            notes.warn(warning)
        background, tested = len(self.matches.identities), table.drop_nulls("p")
        if tested.is_empty():
            notes.warn(
                f"No set was tested for enrichment, which takes {LEAST_MEMBERS} measured members "
                f"and some compounds outside it. Of {counted(background, 'tested compound')} with "
                "a name, identifier or formula of the kind that `stats.sets` uses, the sets hold "
                f"{len(self._wanted):,}."
            )
            return
        counts = tested.group_by("term", maintain_order=True).agg(
            (pl.col("q") < SIGNIFICANT_Q).sum()
        )
        found = ", ".join(f"{count:,} for {term}" for term, count in counts.iter_rows())
        notes.say(
            f"Of {counted(tested['set'].n_unique(), 'set')} with enough measured members, among "
            f"{counted(background, 'identifiable compound')}, these are enriched at "
            f"q < {SIGNIFICANT_Q}: {found}."
        )
        members = [self.matches.members[name] for name in tested["set"].unique()]
        if doubtful := {
            name for found in members for name, tentative in found.items() if tentative
        }:
            total = len({name for found in members for name in found})
            notes.warn(
                f"The enrichment rests on guesses: {len(doubtful):,} of the {total:,} compounds in "
                "the tested sets match only by a candidate name or a formula, which any isomer "
                "shares. They are marked with ? under `members`."
            )

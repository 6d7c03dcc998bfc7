"""Which tested compounds are members of each set, and how surely."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from isopair.analysis.sets.read import CompoundSets, Key, formula_key, id_key, name_key

# A predicted formula counts from this probability: it is then likelier than all others together.
LIKELY_FORMULA = 0.5
FIRM = ("name", "inchikey", "formula")
TENTATIVE = ("candidate_name", "candidate_id", "formula_predicted", "formula_probability")


@dataclass
class Identity:
    """What a compound is known as. A candidate counts only where it has no name."""

    label: str | None = None
    named: bool = False
    keys: set[Key] = field(default_factory=set)


@dataclass(frozen=True)
class Matches:
    identities: dict[str, Identity]
    """The background, by the `feature_id` that is tested: each has a key of a kind in the sets."""
    members: dict[str, dict[str, bool]]
    """For each set, its compounds, and whether each is only a tentative member."""


def match(
    sets: CompoundSets, features: pl.DataFrame, tested: pl.DataFrame, *, candidates: bool
) -> Matches:
    """`tested` has each compound's `compound_id` and `feature_id`. Any of its ions may name it."""
    kinds = {kind for members in sets.members.values() for member in members for kind, _ in member}
    columns = [name for name in (*FIRM, *TENTATIVE * candidates) if name in features]
    compound = pl.coalesce(name for name in ("compound_id", "feature_id") if name in features)
    known = features.select(*columns, compound=compound).filter(
        pl.any_horizontal(pl.col(columns).is_not_null())
    )
    ions = known.rows_by_key("compound", named=True)
    identities: dict[str, Identity] = {}
    holders: dict[Key, list[str]] = {}
    for compound_id, feature_id in tested.select("compound_id", "feature_id").iter_rows():
        identity = _identity(ions.get(compound_id or feature_id, []))
        if any(kind in kinds for kind, _ in identity.keys):
            identities[feature_id] = identity
            for one in identity.keys:
                holders.setdefault(one, []).append(feature_id)
    found: dict[str, dict[str, bool]] = {name: {} for name in sets.members}
    for name, members in sets.members.items():
        for member in members:
            has_name = any(kind != "formula" for kind, _ in member)
            for one in member:
                for holder in holders.get(one, ()):
                    by_formula, named = one[0] == "formula", identities[holder].named
                    # A compound that has another name is an isomer of the member.
                    if not (by_formula and named and has_name):
                        found[name][holder] = found[name].get(holder, True) and (
                            by_formula or not named
                        )
    return Matches(identities, found)


def _identity(ions: Iterable[Mapping[str, Any]]) -> Identity:
    ions = list(ions)
    identity = Identity(named=any(ion.get("name") for ion in ions))
    for ion in ions:
        likely = (ion.get("formula_probability") or 0) >= LIKELY_FORMULA
        predicted = ion.get("formula_predicted") if likely else None
        name, code, formula = (ion.get(column) for column in FIRM)
        if not identity.named:
            name, code = ion.get("candidate_name"), ion.get("candidate_id")
        if not any(other.get("formula") for other in ions):
            formula = predicted
        identity.label = name or identity.label or formula
        # Another tool's table may have identifiers for names.
        keys = [name and (id_key(name) or name_key(name)), formula and formula_key(formula)]
        keys.append(code and (id_key(code) or ("id", code)))
        identity.keys.update(filter(None, keys))
    return identity

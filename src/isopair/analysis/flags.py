"""The QCs' roles and the features' flags together, since the second depend on the first."""

from collections.abc import Sequence

import polars as pl

from isopair.analysis.blanks import flag_features
from isopair.analysis.notes import Notes
from isopair.analysis.roles import find_roles
from isopair.analysis.sequence import Sequenced
from isopair.assays.spec import AssaySpec
from isopair.settings.analysis import Blanks, Qc
from isopair.sheet.injection import Injection
from isopair.storage.blocks import Measurements


def roles_and_flags(
    measurements: Measurements,
    features: pl.DataFrame,
    injections: Sequence[Injection],
    runs: pl.DataFrame,
    parsed: pl.DataFrame,
    blanks: Blanks,
    qc: Qc,
    assay: AssaySpec,
) -> tuple[pl.DataFrame, pl.DataFrame, Notes]:
    """`QC_ROLES` and `FLAGS`, with notes on both. `runs` have their `status`."""
    acquired, notes = parsed.sort("run")["acquired"].to_list(), Notes()
    roles = find_roles(measurements, features, Sequenced.of(injections, runs, acquired), qc, notes)
    runs = runs.join(roles, on="run")
    flags = flag_features(measurements, injections, runs, blanks, assay, acquired, notes)
    return roles, flags, notes

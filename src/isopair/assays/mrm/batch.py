"""The stages from list to scores in one process, for training and for measuring accuracy."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from isopair.assays.mrm.align.align import align_runs, choose_reference
from isopair.assays.mrm.align.consensus import after_shift
from isopair.assays.mrm.align.prototype import find_prototypes
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.matching import Loader
from isopair.assays.mrm.measure.quantify import quantify_runs
from isopair.assays.mrm.pick.candidates import find_candidates
from isopair.assays.mrm.signals import Panel
from isopair.assays.mrm.transitions.read import TransitionList
from isopair.assays.mrm.transitions.settle import settle
from isopair.settings.mrm import Mrm


@dataclass(frozen=True)
class Evidence:
    """What the two forests decide on, and are trained on."""

    transitions: pl.DataFrame
    candidates: pl.DataFrame
    """With `shifted_time` as it was once the shifts were known."""
    scored: pl.DataFrame


def process(
    listed: TransitionList | None,
    load: Loader,
    runs: Sequence[int],
    settings: Mrm | None = None,
    picker: Picker | None = None,
    *,
    published: bool = False,
) -> Evidence:
    settings = settings or Mrm()
    picker, count = picker or Picker.named_by(settings), settings.candidates
    transitions, _ = settle(listed, load, runs, settings)
    panel = Panel(transitions, load)
    candidates, _ = find_candidates(panel, runs, picker, count, published=published)
    reference = choose_reference(candidates.lazy(), runs)
    shifts = align_runs(panel, runs, reference, candidates, published=published)
    prototypes, places = find_prototypes(
        panel, candidates.lazy(), shifts, picker, count, published=published
    )
    scored = quantify_runs(panel, runs, prototypes, places, picker, published=published)
    return Evidence(transitions, after_shift(candidates, places), scored)

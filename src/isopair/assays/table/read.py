"""From another tool's table to the tables that every assay hands on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.diagnostics import FAR_FEWER_PEAKS, FEW_PEAKS, Note, notes_table
from isopair.assays.table.areas import read_areas
from isopair.assays.table.features import Features
from isopair.assays.table.ions import read_spectra, with_ions
from isopair.assays.table.layout import Layout, read_layout
from isopair.assays.table.sheet import on_disagreement, on_left_over, require_samples, sure_matches
from isopair.prose import counted, listed
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection
from isopair.storage.blocks import blocks
from isopair.storage.files import AnyPath
from isopair.storage.tables import PARSED, RUNS, feature_ids
from isopair.usertables.mistakes import warnings_on
from isopair.usertables.times import SECONDS_IN

NOT_IN_TABLE = "the table has no values for it"
NO_SIGNAL = "no signal: the table has no value above zero for it"
# Two injections are copies if they agree in all values, and so many are above zero. A guess.
FEWEST_TO_AGREE = 5
# Headings that a sentence lists. A display choice.
HEADINGS_SHOWN = 12


@dataclass(frozen=True)
class Imported:
    """The tables of `assays.table.tables`, and `PARSED`."""

    features: pl.DataFrame
    areas: Floats
    """Features by runs."""
    spectra: pl.DataFrame
    parsed: pl.DataFrame
    runs: pl.DataFrame
    notes: pl.DataFrame

    def measurements(self) -> Iterator[pl.DataFrame]:
        features, runs = self.areas.shape
        for block in blocks(features, runs):
            area = self.areas[block.start : block.stop].astype(np.float32).ravel()
            yield pl.DataFrame(
                {
                    "feature": np.repeat(np.array(block, np.uint32), runs),
                    "run": np.tile(np.arange(runs, dtype=np.uint32), len(block)),
                    "area": area,
                    "detected": area > 0,
                }
            ).with_columns(height=None, rt=None)


def import_table(
    path: AnyPath, second: AnyPath | None, injections: Sequence[Injection], settings: ForeignTable
) -> Imported:
    """Read the areas of the sheet's injections, found by their `file`, and describe the features.

    `second` is a file that describes the features. Areas keep the table's unit, and times become
    seconds. Features keep the table's order, and each that has a value above zero is `good`.
    """
    with warnings_on(path) as doubts:
        layout = read_layout(path, settings, injections)
        imported = import_layout(layout, second, injections, settings)
    notes = pl.concat([notes_table((True, text) for text in doubts), imported.notes])
    return replace(imported, notes=notes)


def import_layout(
    layout: Layout, second: AnyPath | None, injections: Sequence[Injection], settings: ForeignTable
) -> Imported:
    require_samples(layout)
    places = sure_matches([one.file for one in injections], layout)
    found = np.array([one.file in places for one in injections])
    taken = [places[one.file] for one in injections if one.file in places]
    rows = {places[one.file]: one for one in injections if one.file in places}
    areas, on_areas = read_areas(layout, taken, settings)
    if not found.all():
        areas, some = np.full((len(areas), len(found)), np.nan), areas
        areas[:, found] = some
    table = Features(layout, second)
    features, on_features = _features(table, areas, settings)
    signs = "".join(features["polarity"].drop_nulls().unique().sort()) or None
    parsed = pl.DataFrame({"file": [one.file for one in injections], "found": found}).select(
        *(pl.lit(None).alias(name) for name in PARSED.columns if name != "file"), "file", "found"
    )
    parsed = parsed.with_columns(
        run=pl.row_index(),
        problem=pl.when(~pl.col("found")).then(pl.lit(NOT_IN_TABLE)),
        format=pl.lit(f"{table.tool.name} table" if table.tool else "table"),
        polarities=pl.lit(signs),
    )
    notes = [
        *_on_layout(layout, table),
        *((True, text) for text in (*on_left_over(layout, rows), *on_disagreement(layout, rows))),
        *table.notes,
        *on_features,
        *on_areas,
    ]
    runs = _runs(areas, injections).filter(found)
    return Imported(features, areas, read_spectra(table), parsed, runs, notes_table(notes))


def _features(
    table: Features, areas: Floats, settings: ForeignTable
) -> tuple[pl.DataFrame, list[Note]]:
    features, notes = table.positions().hstack(table.names()), []
    if features["rt"].count():
        unit, note = table.time_unit(features.select(pl.max("rt")).item(), settings.time_unit)
        features = features.with_columns(pl.col("rt") * SECONDS_IN[unit])
        notes.append(note)
    features = features.with_columns(
        feature_id=feature_ids(len(areas)),
        quality=None,
        good=pl.Series((areas > 0).sum(axis=1) > 0),
    )
    features = with_ions(features, table, pl.Series(np.nansum(areas, axis=1)))
    signs = features["polarity"].drop_nulls().unique()
    if sign := settings.polarity or (signs[0] if len(signs) == 1 else None):
        features = features.with_columns(pl.col("polarity").fill_null(sign))
    if empty := len(features) - int(features["good"].sum()):
        notes.append((False, f"No sample has a value above zero in {counted(empty, 'feature')}."))
    if "isotope" in features and (heavy := int((features["isotope"] > 0).sum())):
        text = f"The table marks {counted(heavy, 'feature')} as isotopologues"
        notes.append((False, f"{text}, which are kept out of table.tsv and the tests."))
    names = features["name"].drop_nulls()
    if len(shared := names.filter(names.is_duplicated()).unique(maintain_order=True)):
        text = (
            f"Features that share a name stay apart, each with its `feature_id`: {listed(shared)}."
        )
        notes.append((False, text))
    return features.with_columns(table.others()), notes


def _on_layout(layout: Layout, table: Features) -> Iterator[Note]:
    """What was taken for what, since only the user can tell if that is right."""
    cells, samples, headings = layout.body.cells, layout.samples, layout.body.headings
    what = Path(layout.source).name + (f", worksheet {cells.worksheet!r}," * bool(cells.worksheet))
    tool = f" as a table of {table.tool.name}" if table.tool else ""
    features = counted(layout.features, "feature")
    if layout.samples_in == "rows":
        features += f" ({headings[layout.columns[0]]!r} to {headings[layout.columns[-1]]!r})"
    yield (
        False,
        f"{what} was read{tool}: {features}, and {counted(len(samples), 'sample')} in "
        f"{layout.samples_in} ({samples[0]!r} to {samples[-1]!r}).",
    )
    for things, described in (("samples", layout.of_samples), ("features", layout.of_features)):
        if names := [repr(heading) for heading in described if heading]:
            yield False, f"Taken to describe the {things}: {listed(names, HEADINGS_SHOWN)}."
    if layout.quantity != "area":
        yield True, f"The table has no areas, so its {layout.quantity}s stand in their place."


def _runs(areas: Floats, injections: Sequence[Injection]) -> pl.DataFrame:
    peaks = (areas > 0).sum(axis=0)
    full = np.array([one.type in ("sample", "qc") for one in injections]) & (peaks > 0)
    few = full & (peaks < FEW_PEAKS * np.median(peaks[full])) if full.any() else full
    warnings = [[FAR_FEWER_PEAKS] * bool(is_few) for is_few in few]
    alike: dict[int, list[int]] = {}
    for run in np.flatnonzero(peaks >= FEWEST_TO_AGREE).tolist():
        alike.setdefault(hash(areas[:, run].tobytes()), []).append(run)
    for runs in (runs for runs in alike.values() if len(runs) > 1):
        # Semicolons part an injection's warnings.
        names = listed(injections[run].file for run in runs).replace("; ", ", ")
        for run in runs:
            warnings[run].append(f"the same values count more than once, as copies ({names})")
    # An empty blank is a clean one.
    ok = [count > 0 or one.type == "blank" for count, one in zip(peaks, injections, strict=True)]
    return RUNS.conform(
        pl.DataFrame(
            {
                "status": ["ok" if is_ok else NO_SIGNAL for is_ok in ok],
                "warnings": ["; ".join(texts) or None for texts in warnings],
            }
        ).with_row_index("run")
    )

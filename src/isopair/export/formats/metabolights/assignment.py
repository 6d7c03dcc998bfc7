"""The metabolite assignment file (MAF): a row for each compound, and a column for each sample."""

from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export
from isopair.export.formats.identity import molecules, name_source
from isopair.export.formats.metabolights.isatab import cell, sample_names
from isopair.export.formats.text import number_rows, plain_rows, write_rows
from isopair.usertables.times import SECONDS_IN

# MetaboLights takes every later column for a sample, so nothing can be added.
COLUMNS = (
    *("database_identifier", "chemical_formula", "smiles", "inchi", "metabolite_identification"),
    *("mass_to_charge", "fragmentation", "modifications", "charge", "retention_time", "taxid"),
    *("species", "database", "database_version", "reliability", "uri", "search_engine"),
    *("search_engine_score", "smallmolecule_abundance_sub", "smallmolecule_abundance_stdev_sub"),
    "smallmolecule_abundance_std_error_sub",
)


def write_assignment(export: Export, ions: pl.DataFrame, sign: str | None, path: Path) -> None:
    """`ions` are `identified`. A compound has the m/z, time and areas of its representative."""
    found = molecules(ions.filter(pl.col("polarity").eq_missing(sign)))
    sources = {kind: name_source(export, kind) for kind in found["source"].drop_nulls().unique()}
    titles = {kind: source.title for kind, source in sources.items()}
    versions = {kind: source.version for kind, source in sources.items()}
    source = pl.col("source")
    known = {
        # MetaboLights wants ChEBI here, and its curators look up the names that come without.
        "database_identifier": pl.col("identifier").str.extract(r"^(CHEBI:\d+)$"),
        "chemical_formula": cell(pl.col("formula")),
        "metabolite_identification": cell(pl.col("name")).fill_null("unknown"),
        "mass_to_charge": pl.col("best_mz").round(5),
        "modifications": cell(pl.col("adduct")),
        "charge": pl.col("charge") * {"+": 1, "-": -1}.get(sign or ""),
        "retention_time": (pl.col("rt") / SECONDS_IN["minutes"]).round(4),
        "database": cell(source.replace(titles)),
        "database_version": cell(source.replace(versions)),
        "reliability": pl.format("MSI:{}", "level"),
        "search_engine": pl.when(pl.col("match_score").is_not_null()).then(pl.lit("isopair")),
        "search_engine_score": pl.col("match_score").round(4),
    }
    described = found.select(**{name: known.get(name, pl.lit(None, pl.String)) for name in COLUMNS})
    places = export.names.is_in(export.of_polarity(sign)["sample"].implode())
    names = sample_names(export)
    header = [*COLUMNS, *(names[sample] for sample in export.names.filter(places))]
    with path.open("wb") as stream:
        stream.write(("\t".join(header) + "\n").encode())
        for rows, matrix in export.blocks_of(described, found["number"]):
            values = number_rows(matrix[:, places.to_numpy()], "\t", "")
            write_rows(stream, plain_rows(rows, "\t", ""), values)

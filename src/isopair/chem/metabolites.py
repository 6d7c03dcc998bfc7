"""The built-in list of common metabolites, drugs and pollutants, resources/metabolites.tsv.

A language model wrote it from its knowledge of the field, so `commonness` is a judgement and no
count. A permanent cation is listed less a proton, so that the cation is its [M+H]+: choline is
C5H13NO.
"""

from functools import cache

import polars as pl

from isopair.storage.files import resource

COLUMNS = {
    "name": pl.String,
    "formula": pl.String,
    "mass": pl.Float64,
    "class": pl.String,
    "commonness": pl.Float64,
    "ionisation": pl.String,
    "hmdb": pl.String,
}


@cache
def common_metabolites() -> pl.DataFrame:
    """A row for each metabolite.

    `formula` is neutral and in Hill order, and `mass` is its monoisotopic one. `commonness` runs
    from 1, for what LC-MS sees in few studies, to 5, for what it sees in most. `ionisation` is
    `positive`, `negative`, `both`, or `cation` for a permanent one. `hmdb` may be null.
    """
    return pl.read_csv(resource("metabolites.tsv"), separator="\t", schema=COLUMNS, quote_char=None)

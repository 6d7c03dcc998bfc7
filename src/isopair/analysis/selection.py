"""Which features and which of their values count as results."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec


def of_use(features: pl.DataFrame, assay: AssaySpec) -> pl.Series:
    """The rows of table.tsv: good, monoisotopic and not in the blank; for MRM, every target."""
    if assay.targeted:
        return pl.repeat(True, len(features), eager=True)
    keep = features["good"] & ~features["in_blank"].fill_null(False)
    return keep & (features["isotope"].fill_null(0) == 0) if "isotope" in features else keep


def accepted(area: Floats, detected: Floats, assay: AssaySpec) -> Floats:
    """The areas that are measurements. In MRM, one that is not `detected` was rejected: NaN."""
    return np.where(detected == 1, area, np.nan) if assay.targeted else area

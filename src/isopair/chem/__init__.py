"""Chemistry that does not depend on the assay.

`masses` has plain constants. `elements`, `formula`, `adduct` and `isotope_pattern` go from a
written formula to the peaks that it gives. `isotope_pairs` and `isotope_links` go the other way,
from measured features to the isotopologues among them.
"""

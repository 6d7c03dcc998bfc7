"""Searching a library with the features' MS2 spectra.

`candidates` scores the entries at each feature's precursor, `times` holds them to the library's
times, `false_matches` estimates how many of the best are wrong, and `analogues` looks for related
compounds where nothing matched. `spectra` has what they share.
"""

from isopair.assays.lcms.annotate.search.search import Search, read_ms2_library, search_library

__all__ = ["Search", "read_ms2_library", "search_library"]

"""Holds `review`, which the manual documents. The assay itself is `isopair.assays.mrm`."""

"""The GC-MS chapter of the report."""

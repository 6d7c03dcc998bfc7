"""The FT-MS chapter of the report."""

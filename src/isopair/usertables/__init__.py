"""The one reader of tables that people write, as CSV, TSV or a workbook, however it was saved.

Text tables need only the standard library, because the Snakefile reads one at every start.
"""

from isopair.usertables.header import is_total, key
from isopair.usertables.numerals import is_missing
from isopair.usertables.table import Row, UserTable, read_table, write_table
from isopair.usertables.text import decode, read_text

__all__ = [
    "Row",
    "UserTable",
    "decode",
    "is_missing",
    "is_total",
    "key",
    "read_table",
    "read_text",
    "write_table",
]

"""The one reader of tables that people write, as CSV, TSV or a workbook, however it was saved.

Text tables need only the standard library, because the Snakefile reads one at every start.
"""

from isopair.study.usertable.header import is_total, key
from isopair.study.usertable.numerals import is_missing
from isopair.study.usertable.table import Row, UserTable, read_table, write_table
from isopair.study.usertable.text import decode, read_text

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

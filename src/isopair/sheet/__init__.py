"""The sample sheet: a row for each injection, from the user's own table or an instrument's."""

from isopair.sheet.factors import factor_numbers
from isopair.sheet.rows import read_sheet, write_sheet

__all__ = ["factor_numbers", "read_sheet", "write_sheet"]

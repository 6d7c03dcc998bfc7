"""The common tables as a workbook, and as the files that other tools read."""

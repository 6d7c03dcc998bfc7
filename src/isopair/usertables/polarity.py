"""A column of polarities, as people and other tools write them."""

import re

from isopair.usertables.numerals import is_missing
from isopair.usertables.table import Row, UserTable

POLARITY_NAMES = {"+": "positive", "-": "negative"}
SPELLINGS = {"+": re.compile(r"pos\w*|\+1?|1", re.I), "-": re.compile(r"neg\w*|[-−–]1?", re.I)}


def read_polarity(table: UserTable, row: Row) -> str | None:
    """The row's `polarity` as + or -. None if it gives none."""
    text = row["polarity"]
    sign = next((sign for sign, words in SPELLINGS.items() if words.fullmatch(text)), None)
    if sign is None and not is_missing(text):
        raise table.error(row, f"{text!r} is no polarity", "Write positive or negative.")
    return sign

"""Sentences on what a stage did, or why it did not."""

import polars as pl

from isopair.storage.tables import NOTES


class Notes:
    def __init__(self) -> None:
        self._warnings: dict[str, bool] = {}

    def say(self, text: str) -> None:
        self._warnings[text] = False

    def warn(self, text: str) -> None:
        self._warnings[text] = True

    def table(self) -> pl.DataFrame:
        columns = {"warning": list(self._warnings.values()), "text": list(self._warnings)}
        return pl.DataFrame(columns, schema=dict(NOTES.columns))

"""The checksum of a table's values."""

import polars as pl

from isopair.export import values

TABLE = {"x": [1.0, None, 3.0], "name": ["ab", "c", None], "mz": [[1.0, 2.0], [], [3.0]]}


def checksum(folder, saved_as="table.parquet", options=None, **columns):
    pl.DataFrame(TABLE | columns).write_parquet(folder / saved_as, **(options or {}))
    return values.values_checksum(folder / saved_as)


def test_layout_does_not_count(tmp_path, monkeypatch):
    plain = checksum(tmp_path)
    monkeypatch.setattr(values, "ROWS_AT_ONCE", 1)
    assert checksum(tmp_path, options={"compression": "gzip", "row_group_size": 2}) == plain


def test_every_value_counts(tmp_path):
    changes = [
        {},
        {"x": [1.0, None, 3.0000000000000004]},
        {"x": [1.0, 3.0, None]},
        {"name": ["a", "bc", None]},
        {"mz": [[1.0], [2.0], [3.0]]},
        {"mz": [[1.0, 2.0], None, [3.0]]},
        {"file": ["a", "b", "c"]},
    ]
    assert len({checksum(tmp_path, **change) for change in changes}) == len(changes)


def test_where_the_raw_files_lie_does_not_count(tmp_path):
    here, there = (checksum(tmp_path, "samples.parquet", file=[place] * 3) for place in "ab")
    assert here == there

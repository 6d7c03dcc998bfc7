import os

from isopair.parallel import each


def test_reading_ahead_passes_over_what_is_no_plain_file(tmp_path):
    (tmp_path / "plain").write_bytes(b"x" * 2_000_000)
    os.mkfifo(tmp_path / "pipe")
    names = ["first", "plain", "missing", "pipe", ".", "nul\0"]
    assert list(each(len, names, 1, tmp_path.joinpath)) == [len(name) for name in names]

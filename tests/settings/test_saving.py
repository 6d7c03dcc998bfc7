"""`--save` changes values in config.yaml, and nothing else there."""

import pytest

from isopair.errors import InputError
from isopair.settings.document import config_text
from isopair.settings.edit import save_settings
from isopair.settings.load import parse_assignments, read_config, resolve
from isopair.settings.model import Settings

GIVEN = ["quality.threshold=0.8", "method=published", "stats.formula=a + b # µ: \\1"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        config_text(Settings()),
        "# Mine.\r\nquality:\r\n    threshold: 0.6  # Why.\r\nstats:\r\n    # None yet.\r\n",
        "quality.threshold: 0.6  # Why.\nstats:\n  formula: 'a # b'\nmethod: default",
    ],
    ids=["empty", "written", "windows", "dotted"],
)
def test_values_are_saved_and_comments_stay(tmp_path, text):
    (path := tmp_path / "config.yaml").write_bytes(text.encode())
    save_settings(path, changes := parse_assignments(GIVEN))
    assert resolve(read_config(path)) == resolve(changes)
    comments = [line[line.index("# ") :] for line in text.splitlines() if line.endswith(".")]
    assert all(comment in path.read_text("utf-8") for comment in comments)


def test_a_layout_that_cannot_be_edited_is_left_as_it_is(tmp_path):
    (path := tmp_path / "config.yaml").write_text(text := "{quality: {threshold: 0.6}}")
    with pytest.raises(InputError, match=r"Set `quality.threshold` to 0.8"):
        save_settings(path, parse_assignments(GIVEN[:1]))
    assert path.read_text() == text

"""How the results under review differ from what the study's saved settings and inputs give."""

import json
import time
from collections.abc import Container
from dataclasses import asdict

from isopair.engine.changes import find_changes
from isopair.engine.receipts import flattened
from isopair.review.edition import Edition
from isopair.settings.load import CONFIG, NULLS, read_config, resolve
from isopair.storage.manifest import Manifest

# Looking for changes reads every raw file's time, so a look lasts this many times what it took.
# A guess at what leaves the page quick.
LASTS = 20
# How `find_changes` begins to speak of them.
DECISIONS = "the review decisions"


def one_off_options(edition: Edition, but: Container[str] = ()) -> list[str]:
    """Those that repeat the run's own `--set`, but for settings that were edited since."""
    overridden = Manifest.read(edition.path).overridden
    if not overridden or not (path := edition.path / CONFIG).is_file():
        return []
    saved, used = (flattened(asdict(s)) for s in (resolve(read_config(path)), edition.settings))
    kept = [key for key, value in overridden.items() if saved.get(key, ...) == value]
    return [f"--set={key}={_as_typed(used[key])}" for key in kept if key not in but]


def _as_typed(value: object) -> str:
    is_plain_text = isinstance(value, str) and value.lower() not in NULLS
    return str(value) if is_plain_text else json.dumps(value)


class Notice:
    """What the page says about one edition. It is empty while there is nothing to say."""

    def __init__(self, edition: Edition) -> None:
        self._edition, self._text, self._until = edition, "", 0.0

    def text(self) -> str:
        if (began := time.monotonic()) >= self._until:
            changes = find_changes(self._edition.path, self._edition.provenance)
            # The page has its own sign for decisions that await a run.
            since = [change for change in changes.since if not change.startswith(DECISIONS)]
            said = [f"These results are not current: {'; '.join(since)}."] if since else []
            if changes.overridden:
                said.append(
                    f"Rerun keeps what that run was given: {'; '.join(changes.overridden)}."
                )
            self._text, self._until = " ".join(said), began + LASTS * (time.monotonic() - began)
        return self._text

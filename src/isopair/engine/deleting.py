"""What Snakemake's `--delete-all-output` does to results/, where users' own files may lie."""

from collections.abc import Iterable
from pathlib import Path

from isopair.engine.lock import lock_study
from isopair.engine.messages import stopping_on_mistakes
from isopair.storage.manifest import MANIFEST, Manifest
from isopair.storage.tables import PROVENANCE

OPTION = "--delete-all-output"
# Snakemake takes any beginning of an option that no other shares.
SHORTEST = "--delete-a"


def is_deleting(arguments: Iterable[str]) -> bool:
    """Snakemake tells a workflow nothing of this option, so it is read from the command line."""
    return any(word.startswith(SHORTEST) and OPTION.startswith(word) for word in arguments)


def withdraw_results(study: Path) -> None:
    """Remove all of isopair's files from results/, and set aside those that were edited."""
    from isopair.engine.publish import publish

    if (study / PROVENANCE).exists() or (study / MANIFEST).exists():
        with stopping_on_mistakes():
            lock = lock_study(study)
            try:
                publish(study, [], Manifest())
            finally:
                lock.release()

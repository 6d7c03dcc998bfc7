"""Moving a run's drafts into results/, all together, and never over a file of the user's."""

import os
import shutil
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from isopair.engine.job import Job, SnakemakeJob
from isopair.assays.spec import AssaySpec
from isopair.engine.receipts import RECEIPTS, ancestry, read_receipts
from isopair.errors import InputError
from isopair.prose import listed
from isopair.readers.usable import prune_checkpoints
from isopair.storage.checksums import Checksums, contents, doubt_all, read_json
from isopair.storage.files import atomic, checksum, remove, write_text
from isopair.storage.folder import StudyFolder
from isopair.storage.manifest import (
    DRAFTS,
    KEPT,
    MANIFEST,
    OUTDATED,
    RESULTS,
    Manifest,
    draft,
    kept,
)
from isopair.storage.tables import PARSED, PARSED_CHUNK, PROVENANCE

SET_ASIDE = "results/set_aside"
# What release 0.2.1 wrote in some runs only, and listed nowhere. Left behind, each would mislead.
_FIGURES = (
    *("alignment", "alignment_example", "credential_funnel", "flagged_peaks", "frequency_fit"),
    *("gallery", "isolock_example", "mass_drift", "matches_?", "natural_abundance", "quality"),
    *("mrm_accuracy", "mrm_reported", "mrm_shifts", "mrm_verdicts", "retention_shifts"),
    *("scan_factors", "scan_rsd", "windows_?"),
)
UNLISTED = (
    *("frame/overrides.parquet", "exports/*/NOT_EXPORTED.txt", "mrm/*.pdf"),
    *(f"figures/{name}.svg" for name in _FIGURES),
)
EDITED_MEANWHILE = "A file that the run reads was edited while it ran. Run the study again.\n"


def publish_run(job: Job) -> None:
    """The last job's last act. All that led to its inputs must be of this run's plan."""
    assert isinstance(job, SnakemakeJob)
    study, run = job.root, Manifest(**job.params.run)
    receipts, unsound = ancestry(job.inputs_read, read_receipts(study, run.planned), run.planned)
    # No rule names the parsed scans, so no job has checked them as an input.
    checksums = Checksums(study)
    unsound += [n for r in receipts for n, found in r.further.items() if checksums.of(n) != found]
    if unsound:
        doubt_all(study)
        cause = "this changed during the run, or the settings or the sheet did"
        raise InputError(listed(unsound), cause, "Run the study again.")
    written = {n: c for r in receipts for n, c in {**r.outputs, **r.further}.items() if c}
    drafts = [name for name in job.inputs_read if name.startswith(DRAFTS)]
    tables = (*job.assay.trace_inputs, job.assay.measurements)
    links = {name for table in tables for name in table.files(run.chunks)} & written.keys()
    checkpoints = {name: found for name, found in written.items() if not name.startswith(DRAFTS)}
    unread = [name for r in receipts for name, found in r.further.items() if found is None]
    run = replace(run, checkpoints=checkpoints, unread=sorted(unread))
    manifest = publish(study, [draft(PROVENANCE), *drafts], run, links)
    # Until now the last results showed their traces from these.
    prune_checkpoints(job.read(PARSED), study)
    job.further |= manifest.results | {kept(name): written[name] for name in links}
    job.further |= {MANIFEST: job.checksums.of(MANIFEST), OUTDATED: None}
    if not all(receipt.settled for receipt in receipts):
        write_text(study / OUTDATED, EDITED_MEANWHILE)


def keep_earlier_release(study: Path, assay: AssaySpec) -> None:
    """Before the first job: link the checkpoints that an earlier release's traces are read from."""
    begun = (study / KEPT).exists() or any((study / RECEIPTS).glob("*"))
    if begun or (study / MANIFEST).exists() or not (study / PROVENANCE).exists():
        return
    tables = (PARSED, PARSED_CHUNK, *assay.trace_inputs, assay.measurements)
    # Its work/ may be gone, or in part.
    with suppress(InputError, OSError):
        names = {name for table in tables for name in table.files(StudyFolder(study).chunks)}
        with atomic(study / KEPT) as folder:
            for name in names:
                _link(study / name, folder / Path(kept(name)).relative_to(KEPT))


def publish_part(study: Path, planned: Mapping[str, list[str]]) -> None:
    """After a partial run: where there are no complete results to keep, give what it has made."""
    if (study / PROVENANCE).exists():
        return
    receipts, checksums = read_receipts(study, planned), Checksums(study)
    drafts = [
        name
        for receipt in receipts.values()
        for name in receipt.outputs
        if name.startswith(DRAFTS) and name != draft(PROVENANCE)
        if not ancestry({name: checksums.of(name)}, receipts, planned)[1]
    ]
    if drafts:
        publish(study, drafts, Manifest())


def publish(
    study: Path, drafts: Iterable[str], manifest: Manifest, links: Iterable[str] = ()
) -> Manifest:
    """Let these drafts, files or folders, replace isopair's files in results/.

    The checkpoints in `links` are kept with them. Gives the manifest as it was completed.
    """
    checksums = Checksums(study)
    files = [RESULTS + name.removeprefix(DRAFTS) for name in _files(study, drafts)]
    new = {name: str(checksums.of(draft(name))) for name in files}
    ours = Manifest.read(study).results or _of_an_earlier_release(study, checksums)
    present = {name: found for name in {**new, **ours} if (found := checksums.of(name))}
    going = [name for name, found in present.items() if found != new.get(name)]
    aside = _places_aside(study, [name for name in going if present[name] != ours.get(name)])
    manifest = replace(manifest, results=new, set_aside=list(aside.values()))
    # Everything is first written beside its place, so a full disk changes nothing. The renaming
    # goes from last to first, and so ends with the provenance.
    with ExitStack() as uninterrupted, ExitStack() as renaming:
        for name in files:
            if present.get(name) != new[name] or name == PROVENANCE:
                shutil.copyfile(study / draft(name), renaming.enter_context(atomic(study / name)))
        renaming.enter_context(atomic(study / MANIFEST)).write_text(manifest.text())
        (folder := renaming.enter_context(atomic(study / KEPT))).mkdir()
        for name in links:
            _link(study / name, folder / Path(kept(name)).relative_to(KEPT))
        uninterrupted.enter_context(_signals_ignored())
        for name, place in aside.items():
            (study / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(study / name, study / place)
            sys.stderr.write(f"{name} may hold your edits, and was moved to {place}.\n")
        for name in (PROVENANCE, OUTDATED, *(name for name in going if name not in new)):
            remove(study / name)
    return manifest


def _files(study: Path, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        path = study / name
        yield from (f"{name}/{part}" for part in contents(path)) if path.is_dir() else [name]


def _of_an_earlier_release(study: Path, checksums: Checksums) -> dict[str, str]:
    """Its files, as far as its provenance names them. An empty checksum vouches for nothing."""
    if not (tables := read_json(study / PROVENANCE).get("tables")):
        return {}
    unlisted = (path for pattern in UNLISTED for path in (study / RESULTS).glob(pattern))
    found = {path.relative_to(study).as_posix(): "" for path in unlisted}
    for name, sha256 in tables.items():
        if (path := study / RESULTS / name).is_file():
            unedited = checksum(path) == sha256
            found[RESULTS + name] = str(checksums.of(RESULTS + name)) if unedited else ""
    return found


def _places_aside(study: Path, names: list[str]) -> dict[str, str]:
    folders = (f"{SET_ASIDE}/{time.strftime('%Y-%m-%d')}_{number}" for number in count(1))
    folder = next(name for name in folders if not (study / name).exists())
    return {name: f"{folder}/{name.removeprefix(RESULTS)}" for name in names}


def _link(source: Path, link: Path) -> None:
    """A job replaces a checkpoint and never writes into it, so a hard link keeps it at no cost."""
    link.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, link)
    except OSError:
        shutil.copyfile(source, link)


@contextmanager
def _signals_ignored() -> Iterator[None]:
    before = {kind: signal.signal(kind, signal.SIG_IGN) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)

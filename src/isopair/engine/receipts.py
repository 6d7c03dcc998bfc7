"""The study's own record of its jobs: what each was asked, what it read, and what it wrote.

Whether a job must run again follows from its receipt alone, whatever Snakemake remembers.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from isopair.engine.fingerprint import digest
from isopair.storage.checksums import RECORDS, read_json
from isopair.storage.files import write_text

RECEIPTS = f"{RECORDS}/jobs"
# An input of every rule, and an empty folder. See `agenda`.
NOW = f"{RECORDS}/now"
# The kinds of key in what a job is asked. Each is followed by a name.
SETTING = "setting "
COLUMN = "column "
FILE = "file "
PARAMETER = "parameter "

Asked = Mapping[str, Any]


@dataclass(frozen=True)
class Receipt:
    """Files are named by their path from the study, and given by their checksum."""

    job: str
    """The stage, and then any chunk: `quantify/0003`."""
    asked: Asked
    inputs: Mapping[str, str | None]
    outputs: Mapping[str, str | None]
    further: Mapping[str, str | None]
    """What it wrote beside its rule's outputs. None: a file that it removed, or could not read."""
    settled: bool = True
    """False if a user's file that it reads was edited since the run was planned."""

    @property
    def stage(self) -> str:
        return self.job.partition("/")[0]

    def write(self, study: Path) -> None:
        write_text(study / RECEIPTS / f"{self.job}.json", json.dumps(asdict(self)))


def job_name(stage: str, chunk: str | None) -> str:
    return f"{stage}/{chunk}" if chunk else stage


def read_receipts(study: Path, stages: Iterable[str]) -> dict[str, Receipt]:
    """Those of these stages, by job. A damaged one is as good as none."""
    found, wanted = {}, set(stages)
    for path in (study / RECEIPTS).rglob("[!.]*.json"):
        try:
            receipt = Receipt(**read_json(path))
        except TypeError:
            continue
        if receipt.stage in wanted:
            found[receipt.job] = receipt
    return found


def digest_of(asked: Asked) -> str:
    return digest([json.dumps(asked, sort_keys=True)])


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by their dotted keys, with values as JSON gives them back."""
    flat: dict[str, Any] = {}
    for section, value in json.loads(json.dumps(settings)).items():
        whole = isinstance(value, dict)
        flat |= {f"{section}.{k}": v for k, v in value.items()} if whole else {section: value}
    return flat


def shown(value: Any) -> str:
    """A setting's value, as config.yaml has it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def first_difference(stage: str, then: Asked, now: Asked) -> str | None:
    """What a job is asked otherwise than it was, in words."""
    key = next((key for key in {**now, **then} if then.get(key, ...) != now.get(key, ...)), None)
    if key is None:
        return None
    name = key.partition(" ")[2]
    if key.startswith(SETTING):
        return f"`{stage}` ran with {name} {shown(then.get(key))}, not {shown(now.get(key))}"
    if key.startswith(COLUMN):
        return f"the sample sheet's `{name}` has changed"
    return f"{name} has changed" if key.startswith(FILE) else f"the {name} of `{stage}` has changed"


def ancestry(
    files: Mapping[str, str | None],
    receipts: Mapping[str, Receipt],
    planned: Mapping[str, list[str]],
) -> tuple[list[Receipt], list[str]]:
    """The receipts of all jobs that led to these files, and the files on the way that are unsound.

    A file is sound if it is as its job wrote it, and that job was asked what is `planned` now.
    """
    writers = {name: receipt for receipt in receipts.values() for name in receipt.outputs}
    found: dict[str, Receipt] = {}
    unsound, pending = set(), [files]
    while pending:
        for name, checksum in pending.pop().items():
            writer = writers.get(name)
            if writer is None or writer.outputs[name] != checksum:
                unsound.add(name)
            elif writer.job not in found:
                found[writer.job] = writer
                pending.append(writer.inputs)
                if digest_of(writer.asked) not in planned[writer.stage]:
                    unsound.add(name)
    return list(found.values()), sorted(unsound)

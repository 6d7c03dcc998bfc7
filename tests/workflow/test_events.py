"""Whatever happens to a study, stale results are never called current, and a last run mends all.

Each sequence is every kind of event once, in a seeded order. ISOPAIR_SEQUENCES sets how many.
"""

import os
import random
import shutil
import signal
import subprocess

import pytest

from commands import ISOPAIR, environment, isopair, table
from isopair.analysis.decisions.tables import BOUNDS, LABELS, Decision, write_decisions
from isopair.storage.checksums import contents
from isopair.storage.files import remove
from rerunning import careless_copy, edit_setting, opened, spoil, stopped_run

SEQUENCES = int(os.environ.get("ISOPAIR_SEQUENCES", "1"))
# Each changes the tables of the study, but for the last, which changes its jobs.
SETTINGS = [
    ("quality.threshold", 0.99),
    ("blanks.min_ratio", 1e9),
    ("quantify.subtract_baseline", False),
    ("credential.mass_tolerance_ppm", 1.0),
    ("correct.normalise", "median"),
    ("execution.chunk_size", 2),
]
STAGES = ["roster", "peaks", "quality", "correct", "write_tables", "stats"]
OWN = "results/figures/mine.txt"


def tables(study):
    found = contents(study / "results")
    names = (name for name in found if not name.startswith("set_aside/"))
    return {name: found[name].read_bytes() for name in names if name.endswith((".parquet", ".tsv"))}


class History:
    """A study that things happen to, and what a fresh study with its config/ gives."""

    def __init__(self, first, folder, seed):
        self.folder, self.rng = folder, random.Random(seed)
        self.study = shutil.copytree(first, folder / "study")
        self.features = table(first, "features").filter("good", isotope=0)
        self.fresh = {self.config(): tables(first)}
        self.last_complete = tables(first)
        (self.study / OWN).write_text("mine")

    def config(self):
        return tuple((n, path.read_bytes()) for n, path in contents(self.study / "config").items())

    def right_tables(self):
        if (config := self.config()) not in self.fresh:
            fresh = self.folder / f"fresh-{len(self.fresh)}"
            shutil.copytree(self.study / "config", fresh / "config")
            isopair("run", fresh, "--cores", "1")
            self.fresh[config] = tables(fresh)
        return self.fresh[config]

    def check(self, called_current=False):
        """The results are whole, of one run, and right if anything calls them current."""
        study = opened(self.study)
        if called_current or study.current or tables(self.study) != self.last_complete:
            self.last_complete = self.right_tables()
        assert tables(self.study) == self.last_complete
        assert (self.study / OWN).read_text() == "mine"

    def edit_a_setting(self):
        edit_setting(self.study, *self.rng.choice(SETTINGS))

    def edit_the_sheet(self):
        sheet = self.study / "config/samples.tsv"
        text = sheet.read_text()
        shorter = "".join(text.splitlines(keepends=True)[:-1])
        renamed, retyped = text.replace("S_01\t", "other\t"), text.replace("\tblank\t", "\tqc\t")
        sheet.write_text(self.rng.choice([shorter, renamed, retyped]))

    def decide(self):
        mz, rt = self.rng.choice(self.features.select("mz", "rt").rows())
        label = LABELS, [Decision("+", mz, rt, label="Bad")]
        bounds = BOUNDS, [Decision("+", mz, rt, start=rt - 1, end=rt + 1)]
        write_decisions(self.study, *self.rng.choice([label, bounds]))

    def dry_run(self):
        if self.rng.random() < 0.5:
            return "Nothing to be done" in isopair("run", self.study, "-n")
        command = [*ISOPAIR, "status", self.study]
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
        assert "would run" in done.stdout, done.stderr
        return done.returncode == 0

    def partial_run(self):
        stage, (key, value) = self.rng.choice(STAGES), self.rng.choice(SETTINGS)
        more = self.rng.choice([[], ["-R", stage], ["--set", f"{key}={value}"]])
        return "Done" in isopair("run", self.study, "--until", stage, *more, "--cores", "1")

    def kill(self):
        by = self.rng.choice([signal.SIGKILL, signal.SIGINT])
        after, delay_s = self.rng.randint(1, 4), self.rng.uniform(0, 1)
        stopped_run(self.study, "-R", "blanks", after=after, by=by, delay_s=delay_s)

    def delete_checkpoints(self):
        folder = self.rng.choice(sorted((self.study / "work").glob("*/")))
        files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
        for path in self.rng.choice([[folder], files, files[:1]]):
            remove(path)

    def damage_checkpoints(self):
        for pattern in ("parse/runs/*/ms1_points.bin", "**/*.parquet", "records/**/*.json"):
            if (found := sorted((self.study / "work").glob(pattern))) and self.rng.random() < 0.7:
                spoil(self.rng.choice(found))

    def copy_the_folder(self):
        self.study = careless_copy(self.study, self.folder / "copy", self.rng)

    def run(self):
        assert "Done" in isopair("run", self.study, "--cores", "1")
        return True


EVENTS = [
    History.edit_a_setting,
    History.edit_the_sheet,
    History.decide,
    History.dry_run,
    History.partial_run,
    History.kill,
    History.delete_checkpoints,
    History.damage_checkpoints,
    History.copy_the_folder,
]


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_any_sequence_of_events_ends_in_the_tables_of_a_fresh_study(tiny, tmp_path, seed):
    history = History(tiny, tmp_path, seed)
    # Every second sequence has a full run on its way, which later events then meet.
    events = EVENTS + [History.run] * (seed % 2)
    for event in [*history.rng.sample(events, len(events)), History.run]:
        print(event.__name__)  # noqa: T201
        history.check(called_current=event(history))
    assert opened(history.study).current
    assert "are current" in isopair("status", history.study)

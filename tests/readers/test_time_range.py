"""Leaving out the start and the end of every run."""

from dataclasses import replace

import pytest

from isopair.engine.inprocess import run_stages
from isopair.errors import InputError
from isopair.readers.notes import on_reading
from isopair.readers.run import Run
from isopair.readers.store import read_scans
from isopair.readers.time_range import OUTSIDE, TimeRange
from isopair.settings.load import resolve
from isopair.sheet.injection import Injection
from isopair.storage.tables import PARSED
from readers.builders import assert_holds, chromatogram, mzml, read, sample_scans

# From 0 to 592.5 s.
SCANS = [replace(scan, rt=scan.rt - 60) for scan in sample_scans(count=80)]


def parsed(study, **parse):
    job = run_stages(study, [Injection("a", "a.mzML")], {"parse": parse}, until="roster")
    return job.read(PARSED).row(0, named=True)


def test_every_stage_sees_only_the_range_and_a_new_range_parses_again(tmp_path):
    (tmp_path / "a.mzML").write_bytes(mzml(SCANS))
    for start, end in ((75, 300), (30, None), (None, 450), (None, None)):
        row = parsed(tmp_path, start_s=start, end_s=end)
        kept = [scan for scan in SCANS if (start or 0) <= scan.rt <= (end or 600)]
        assert_holds(Run(*(read_scans(tmp_path / row["checkpoint"], n) for n in (1, 2))), kept)
        assert row["skipped"] == (f"{80 - len(kept)} {OUTSIDE}" if start or end else None)


def test_a_warning_names_the_files_that_it_is_true_of(tmp_path):
    injections = [Injection(name, f"{name}.mzML") for name in "abc"]
    for one, level in zip(injections, (3, 1, 3), strict=True):
        (tmp_path / one.file).write_bytes(mzml([*SCANS, replace(SCANS[-2], level=level)]))
    job = run_stages(tmp_path, injections, {"parse": {"start_s": 1.5}}, until="roster")
    ms3, minutes = on_reading(job.read(PARSED)).filter("warning")["text"]
    assert ms3.startswith("In 2 of 3 files (a.mzML, c.mzML), MS3 and higher scans were left out")
    assert minutes.startswith("In every file, a start at 1.5 s")


def test_transitions_are_cut_too(tmp_path):
    traces = [chromatogram(n, 133, 115, [t, t + 1], [3, 4]) for n, t in (("a", 1), ("b", 5))]
    [trace] = TimeRange(90, 200).of(read(tmp_path, mzml([], traces=traces)), "a").chromatograms
    assert (trace.name, *trace.rt, *trace.intensity) == ("a", 120, 4)


def test_a_range_that_leaves_nothing_is_refused(tmp_path):
    (tmp_path / "a.mzML").write_bytes(mzml(SCANS))
    with pytest.raises(InputError, match=r"a.mzML: .* leaves nothing.* 0 to 592 s.* in seconds"):
        parsed(tmp_path, start_s=700)


def test_a_reversed_range_is_refused():
    with pytest.raises(InputError, match=r"300, which is not before `parse.end_s`, 60"):
        resolve({"parse": {"start_s": 300, "end_s": 60}})


@pytest.mark.parametrize(
    ("start", "end", "doubted"),
    [
        (0.5, 9, "an end at 9 s"),
        (1.5, None, "a start at 1.5 s"),
        (1.5, 540, "a start at 1.5 s"),
        (0, 540, None),
        (18, 60, None),
        (30, 900, None),
    ],
)
def test_times_that_look_like_minutes_are_doubted(tmp_path, start, end, doubted):
    warnings = TimeRange(start, end).of(read(tmp_path, mzml(SCANS)), "a").warnings
    assert [w.partition(" leaves")[0] for w in warnings if "minutes?" in w] == [doubted] * bool(
        doubted
    )

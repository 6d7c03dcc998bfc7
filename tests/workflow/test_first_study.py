"""The commands of docs/first-study.md, run in order as the page gives them."""

import re
import shlex

from commands import ROOT, isopair
from isopair import open_study
from tiny import tiny_study

PAGE = (ROOT / "docs/first-study.md").read_text("utf-8")


def test_the_page_does_what_it_says(tmp_path):
    tiny_study(tmp_path, runs=7, qc_share=1 / 7)
    (tmp_path / "more-raw").mkdir()
    (tmp_path / "raw/S_05.mzML").rename(tmp_path / "more-raw/S_05.mzML")
    (tmp_path / "groups.csv").write_text(re.search(r"```csv\n(.*?)```", PAGE, re.S)[1])
    steps = iter(re.findall(r"```sh\nisopair (.*)\n```", PAGE))

    def step():
        shown = isopair(*shlex.split(next(steps)), cwd=tmp_path)
        return open_study(tmp_path / "my-study"), shown

    def checkpoints():
        files = tmp_path.glob("my-study/work/parse/runs/*/summary.json")
        return {(path, path.stat().st_mtime_ns) for path in files}

    study, _ = step()
    assert study.features["good"].any()
    assert study.stats.is_empty()
    parsed = checkpoints()

    study, _ = step()
    assert set(study.stats["term"]) == {"group"}

    study, _ = step()
    assert study.features.filter("good")["quality"].min() >= 0.9
    assert study.provenance["settings"]["quality"]["threshold"] == 0.9

    study, _ = step()
    groups = dict(study.samples.select("sample", "group").rows())
    assert (groups["S_04"], groups["S_05"]) == ("treated", None)
    assert study.provenance["settings"]["quality"]["threshold"] == 0.5
    assert len(checkpoints() - parsed) == 1

    assert "Raw files: 7 of 7" in step()[1]
    assert next(steps, None) is None
    for name in re.findall(r"`(my-study/[^`]*)`", PAGE):
        assert (tmp_path / name).exists(), name

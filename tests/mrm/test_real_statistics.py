import numpy as np

from benchmarks.designs import tables_of, unpaired
from isopair.analysis.stats import analyse
from isopair.assays.mrm.accept.concentrations import with_ratios
from isopair.assays.mrm.targets import by_feature
from isopair.assays.mrm.transitions.read import read_transitions
from isopair.readers.read import read_run
from isopair.settings.stats import Stats


def test_effects_in_yeast_are_those_of_the_ratios(real_data, verdicts):
    folder = real_data / "mrm/yeast"
    listed = read_transitions(folder / "transitions.csv")
    runs = [read_run(path).chromatograms for path in sorted(folder.glob("raw/*"))]
    peaks = with_ratios(verdicts(listed, runs), listed.transitions).sort("feature", "run")
    area, ratio, reported = (
        peaks[c].to_numpy().reshape(-1, 6) for c in ("area", "ratio", "detected")
    )
    labelled = by_feature(listed.transitions)["labelled"].to_numpy()
    tables = tables_of(area, unpaired(3), reported, "mrm", {"labelled": labelled}, ratio=ratio)
    stats = analyse(tables, Stats(permutations=0)).stats
    assert len(stats) == (~labelled).sum() < len(area)
    whole = (reported & (ratio > 0)).all(axis=1)
    of_ratios, of_areas = (np.log2(m[whole]) @ np.repeat([-1, 1], 3) / 3 for m in (ratio, area))
    np.testing.assert_allclose(stats["effect"].filter(whole[~labelled]), of_ratios, atol=1e-5)
    assert (of_ratios * of_areas < 0).sum() >= 5
    assert stats.filter(test="absence")["p"].count() >= 8

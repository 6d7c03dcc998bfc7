from dataclasses import replace

from isopair.sheet import read_sheet
from isopair.simulate.lcms import DESIGNS, simulate
from isopair.simulate.score import score
from stages import run_lcms


def test_adap_finds_the_ions_of_a_simulated_study(tmp_path):
    simulate(replace(DESIGNS["demo"], compounds=60, runs=6), tmp_path, 2024)
    sheet = read_sheet(tmp_path / "samples.tsv")
    injections = [replace(one, file=str(tmp_path / one.file)) for one in sheet]
    found = run_lcms(injections, tmp_path / "study", peaks={"detector": "adap"})
    judged = score(found.features, found.areas, tmp_path / "truth")
    assert judged.recall > 0.93
    assert judged.precision > 0.93

import shutil
from dataclasses import replace

import pytest

from isopair.simulate.lcms import DESIGNS, simulate
from reviewing import run_simulated

DESIGN = replace(
    DESIGNS["demo"], runs=9, batches=1, compounds=60, duration_s=150.0, ms2_per_cycle=0
)
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """An LC-MS study, one of whose samples is named in markup. Tests must leave it as it is."""
    folder = tmp_path_factory.mktemp("lcms")
    simulate(DESIGN, folder, 7)
    header, first, *rest = (folder / "samples.tsv").read_text().splitlines()
    renamed = MARKUP + first[first.index("\t") :]
    (folder / "samples.tsv").write_text("\n".join([header, renamed, *rest]))
    return run_simulated(folder)


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "µ study (1)")

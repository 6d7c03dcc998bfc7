"""Listed compounds have a row of compounds.tsv, whether or not table.tsv has one."""

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.tables import NAMED_FEATURES
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.listed.force import measure_listed
from isopair.engine.inprocess import rerun
from isopair.storage.compounds import LISTED, LISTED_NOTES
from lcms.recording import IONS, SIGMA, record

(MZ, RT, HEIGHT), (OTHER_MZ, OTHER_RT, _) = IONS[3], IONS[6]
LIST = f"""name,mz,rt_s,polarity
Present,{MZ},{RT},+
Isomer,{MZ},{RT + 2},+
Second,{OTHER_MZ},{OTHER_RT},+
Shifted,{OTHER_MZ},{OTHER_RT + 30},+
Absent,333.3333,60,+
Late,333.3333,500,+
Heavy,1333.3333,60,+
Negative,333.3333,60,-
Untimed,444.4444,,+
"""


@pytest.fixture(scope="module")
def job(study, tmp_path_factory):
    known = tmp_path_factory.mktemp("list") / "known.csv"
    known.write_text(LIST)
    runs = [record([(mz, rt, y * (1 + k)) for mz, rt, y in IONS], seed=k) for k in range(3)]
    made = study(runs, names={"known": str(known)}).job
    stages = made.assay.stages(made.settings)
    rerun(made, *stages[stages.index("compounds") : stages.index("names") + 1], "listed")
    return made


def by_name(rows):
    return {row["name"]: row for row in rows.to_dicts()}


def listed_with(job, features, known=None):
    settings = job.settings
    targets = read_targets(known or settings.names.known)
    found = measure_listed(
        features, Calibration(job), 3, targets, settings.names, settings.quantify
    )
    return by_name(found[0])


def test_only_a_compound_without_a_peak_of_its_own_is_forced(job):
    rows, features = by_name(job.read(LISTED)), job.read(NAMED_FEATURES)
    assert list(rows) == ["Present", "Isomer", "Second", "Shifted", "Absent"]
    assert features["name"][rows["Present"]["feature"]] == "Present"
    assert rows["Present"]["area"] is None
    assert (rows["Absent"]["feature"], rows["Absent"]["area"]) == (None, [0, 0, 0])
    owner = features["feature_id"][rows["Present"]["feature"]]
    assert rows["Isomer"]["remarks"] == f"the signal may be that of {owner}"
    assert rows["Shifted"]["remarks"].endswith("has its m/z, 30 s earlier")
    forced, lacking = job.read(LISTED_NOTES)["text"]
    assert "forced areas for 3 listed compounds" in forced
    assert "lacks 4 listed compounds: 1 without a listed time and 3 at an m/z" in lacking


def test_a_forced_area_is_the_true_one_and_lies_at_the_calibrated_mass(job, tmp_path):
    """The instrument reads 30 ppm high, and the peak is withheld from the features."""
    features = job.read(NAMED_FEATURES).filter(pl.col("name").ne_missing("Present"))
    features = features.with_columns(mz_calibrated=pl.col("mz") / (1 + 30e-6))
    (known := tmp_path / "true.csv").write_text(f"name,mz,rt_s\nX,{MZ / (1 + 30e-6)},{RT + 1}\n")
    row = listed_with(job, features, known)["X"]
    true = HEIGHT * SIGMA * np.sqrt(2 * np.pi) * np.arange(1, 4)
    assert (row["feature"], row["mz"]) == (None, pytest.approx(MZ, abs=1e-5))
    assert row["area"] == pytest.approx(true, rel=0.03)


def test_a_rejected_peak_stands_for_its_compound(job):
    second = pl.col("name").eq_missing("Second")
    features = job.read(NAMED_FEATURES)
    rejected = features.with_columns(good=~second, name=pl.when(~second).then("name"))
    row = listed_with(job, rejected)["Second"]
    assert (features["name"][row["feature"]], row["area"]) == ("Second", None)
    assert row["name_evidence"].startswith("list row 4: m/z ")
    accepted = rejected.with_columns(good=True, good_automatic="good", name_automatic="name")
    assert listed_with(job, accepted)["Second"] == row

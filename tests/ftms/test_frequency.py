from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from infusion import concatenate, one_run
from isopair.assays.ftms.characterise import frequency
from isopair.assays.ftms.characterise.characterise import characterise
from isopair.assays.ftms.diagnose import refuse_unusable
from isopair.errors import InputError
from isopair.readers.run import Scans
from isopair.settings.ftms import Infusion


@pytest.mark.parametrize(("analyser", "spacing"), [("Orbitrap", 0.5), ("FT-ICR", 1.0)])
@pytest.mark.parametrize("bits", [np.float64, np.float32])
def test_the_point_spacing_names_the_analyser(analyser, spacing, bits):
    scans = one_run(analyser=analyser, resolution=2.4e5, scans=6)
    scans = replace(scans, mz=scans.mz.astype(bits).astype(float))
    segment = characterise(scans, Infusion())["segments"].row(0, named=True)
    assert segment["analyser"] == analyser
    assert segment["spacing"] == pytest.approx(spacing, abs=1e-3)
    assert segment["used"] == 5


def test_the_model_puts_points_one_step_apart():
    scans = one_run(scans=4, failed_scans=0)
    steps = [frequency.sample_steps(scans, scan) for scan in range(4)]
    law = frequency.find_law(frequency.pool(steps))
    model = frequency.one_model(frequency.fit_models(steps, law))
    gaps = np.diff(frequency.point_positions(scans, np.array([0]), model, law.spacing))
    assert gaps.min() > 0.999
    assert np.median(gaps) == pytest.approx(1, abs=1e-3)


def test_a_scan_with_another_frequency_scale_is_dropped():
    scans = one_run(failed_scans=0)
    mz = scans.mz.copy()
    mz[scans.offsets[5] : scans.offsets[6]] *= 1 + 200e-6
    found = characterise(replace(scans, mz=mz), Infusion())["scans"].drop_nulls("dropped")
    assert found.select("scan", "dropped").rows() == [(5, "off in frequency")]


@pytest.fixture(scope="module")
def mixed():
    return concatenate(
        one_run(scans=6, failed_scans=0), one_run(scans=4, resolution=1.2e5, failed_scans=0)
    )


def test_mixed_resolution_is_refused_with_the_file_the_cause_and_the_fix(mixed):
    segments = characterise(mixed, Infusion())["segments"]
    parsed = pl.DataFrame({"run": [0], "file": ["lipids.mzML"]}).cast({"run": pl.UInt32})
    message = (
        r"lipids.mzML: .*mixed resolution: 4 of 10, from 35 to 50 s.* 3\.\d times.*infusion.end_s"
    )
    with pytest.raises(InputError, match=message):
        refuse_unusable(segments, parsed, skip_bad_files=True)


@pytest.mark.parametrize("fix", [{"highest_resolution_only": True}, {"end_s": 30}])
def test_each_advised_setting_mends_mixed_resolution(mixed, fix):
    found = characterise(mixed, Infusion(**fix))
    assert found["scans"].filter(pl.col("dropped").is_null())["scan"].to_list() == [*range(6)]
    assert len(found["peaks"]) > 200


def test_a_time_of_flight_profile_is_centroided_without_a_frequency_model():
    mz = np.arange(np.sqrt(200), np.sqrt(210), 3e-5) ** 2
    centres = np.arange(200.5, 210)
    y = (1e5 * np.exp(-0.5 * ((mz[:, None] - centres) / 0.002) ** 2)).sum(axis=1).round()
    scans = Scans.build(
        np.arange(6) * len(mz),
        np.tile(mz, 5),
        np.tile(y, 5),
        np.arange(5),
        profile=True,
        polarity=1,
    )
    found = characterise(scans, Infusion())
    assert found["segments"]["form"].to_list() == ["other profile"]
    np.testing.assert_allclose(found["peaks"]["mz"], centres, rtol=1e-7)

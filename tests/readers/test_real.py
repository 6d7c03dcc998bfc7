"""Files from real instruments and converters."""

import gzip
import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from isopair.errors import InputError
from isopair.readers import assemble
from isopair.readers.describe import describe
from isopair.readers.find import raw_files
from isopair.readers.read import read_run
from isopair.readers.stream import chunks
from isopair.signal.centroid import centroid_scans
from readers.builders import assert_same, read

# MS1 scans, MS2 scans, chromatograms, polarities and whether profile; or the cause of refusal.
EXPECTED = {
    "agilent_uv_only.cdf": "no mass spectra, only a detector trace such as UV",
    "bruker_MM14.mzdata": (112, 0, 0, "+", False),
    "bruker_timstof_ionmobility.mzML": "ion-mobility.*msconvert",
    "centroids_flagged_profile.mzML": (100, 0, 0, "", False),
    "empty_scan.mzML": (0, 1, 0, "+", False),
    "faims.mzML": (1, 1, 0, "+", False),
    "fusion_ms3_empty_scans.mzML.gz": (47, 34, 0, "+", False),
    "ltq-orbitrap_centroid.mzML": (209, 0, 0, "+", False),
    "numpress_plus_zlib.mzML": (6, 0, 0, "+-", False),
    "openms_written_profile.mzML": (44, 0, 0, "+", True),
    "polswitch_dda.mzML.gz": (961, 112, 0, "+-", False),
    "polswitch_dda.mzXML.gz": (961, 112, 0, "+-", False),
    "psi_tiny_1.1.mzML": (2, 1, 1, "+", False),
    "pyteomics_test.mzXML": (1, 1, 0, "+", False),
    "qexactive_centroid.mzML": (11, 0, 0, "+", False),
    "qexactive_profile.mzML": (4, 0, 0, "+", True),
    "qexactive_profile.mzXML": (4, 0, 0, "+", True),
    "sciex_chromatograms_only.mzML.gz": (0, 0, 7, "+", False),
    "shimadzu_srm_only.mzML": (0, 0, 107, "+", False),
    "small.RAW": (14, 34, 0, "+", False),
    "small.mzML.gz": (14, 34, 0, "+", True),
    "thermo_ginkgotoxin_switching.mzML": (32, 0, 0, "+-", False),
    "thermo_ginkgotoxin_switching.raw": (32, 0, 0, "+-", False),
    "thermo_srm_only.mzML.gz": (0, 0, 86, "+-", False),
    "thermorawfileparser_uv.mzML.gz": (5, 0, 0, "+-", False),
    "waters_noindex_zlib.mzML": (50, 49, 0, "+", False),
    "waters_uv_mslevel0.mzML": (1, 0, 0, "+", False),
}
GINKGO = "thermo_ginkgotoxin_switching"
WINDOWS = ("window_low", "window_high")


@pytest.fixture(scope="module")
def formats(real_data):
    return real_data / "formats"


def test_every_file_is_found(formats):
    assert {path.name for path in raw_files(formats)} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_read_or_refused_with_the_true_cause(formats, name):
    if isinstance(EXPECTED[name], str):
        with pytest.raises(InputError, match=EXPECTED[name]):
            read_run(formats / name)
        return
    facts = describe(read_run(formats / name))
    counts = (facts[key] for key in ("ms1_scans", "ms2_scans", "chromatograms"))
    assert (*counts, "".join(facts["polarities"]), facts["profile"]) == EXPECTED[name]


@pytest.mark.parametrize(
    ("one", "other", "ignore"),
    [
        ("polswitch_dda.mzML.gz", "polswitch_dda.mzXML.gz", WINDOWS),
        ("qexactive_profile.mzML", "qexactive_profile.mzXML", WINDOWS),
        (f"{GINKGO}.mzML", f"{GINKGO}.raw", ()),
    ],
)
def test_one_run_in_two_formats(formats, one, other, ignore):
    assert_same(read_run(formats / one), read_run(formats / other), ignore)


def nearest(scans, others):
    """For each point of `scans`, the ppm to the nearest of `others` and their ratio of heights."""
    errors, ratios = [], []
    for scan in range(len(scans)):
        (mz, height), (other_mz, other_height) = scans.points(scan), others.points(scan)
        at = np.searchsorted((other_mz[1:] + other_mz[:-1]) / 2, mz)
        errors += list(1e6 * np.abs(other_mz[at] / mz - 1))
        ratios += list(other_height[at] / height)
    return np.array(errors), np.array(ratios)


def test_stored_centroids_agree_with_ours_of_the_converted_profile(formats):
    raw, converted = read_run(formats / "small.RAW"), read_run(formats / "small.mzML.gz")
    rounded = ["precursor_mz", "isolation_low", "isolation_high"]
    assert_same(replace(raw, ms1=converted.ms1), converted, rounded)
    for name in rounded:
        np.testing.assert_allclose(getattr(raw.ms2, name), getattr(converted.ms2, name), atol=0.01)
    ppm, ratio = nearest(converted.ms1, raw.ms1)
    assert np.percentile(ppm, 99) < 1
    assert np.percentile(np.abs(ratio - 1), 95) < 0.05


@pytest.mark.parametrize("name", [f"{GINKGO}.raw", "small.RAW"])
def test_our_centroids_agree_with_the_instruments(formats, name):
    theirs, profile = (read_run(formats / name, centroid=flag).ms1 for flag in (True, False))
    assert profile.profile.all()
    offsets, mz, height = centroid_scans(
        profile.offsets, profile.mz, profile.intensity, profile.profile
    )
    ppm, ratio = nearest(theirs, replace(profile, offsets=offsets, mz=mz, intensity=height))
    assert np.percentile(ppm, 95) < 0.5
    assert np.percentile(np.abs(ratio - 1), 95) < 0.06
    assert len(mz) == pytest.approx(len(theirs.mz), rel=0.02)


def test_ion_trap_profiles_match_the_converter(formats, monkeypatch):
    monkeypatch.setattr(assemble, "_doubled", lambda scans, ion_trap: ~ion_trap)
    raw, converted = (read_run(formats / name) for name in ("small.RAW", "small.mzML.gz"))
    assert raw.centroided == len(raw.ms1) == 7
    np.testing.assert_allclose(raw.ms1.mz, converted.ms1.mz, atol=1e-4)
    np.testing.assert_allclose(raw.ms1.intensity, converted.ms1.intensity, rtol=1e-5)


def test_a_thermo_file_gzipped_or_truncated(formats, tmp_path):
    content = (formats / f"{GINKGO}.raw").read_bytes()
    assert_same(read(tmp_path, gzip.compress(content, 1)), read_run(formats / f"{GINKGO}.mzML"))
    for share in (0.1, 0.5, 0.9):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, content[: int(share * len(content))])


def test_every_study_is_read(real_data):
    paths = [p for kind in ("lcms", "gcms", "mrm", "ftms") for p in raw_files(real_data / kind)]
    assert len(paths) > 57
    for path in paths:
        run = read_run(path)
        assert len(run.ms1.mz) > 1000 or len(run.chromatograms) > 300, path
        assert not run.warnings, path
        assert not np.isinf(run.ms2.isolation_high).any(), path


def in_seconds(value, unit):
    return value * {"minute": 60, "UO:0000031": 60, "second": 1, "UO:0000010": 1}[unit]


def assert_agrees_with_pyteomics(path, vocabulary):
    from pyteomics import mzml

    run = read_run(path, centroid=False)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        text = file.read()

    def records(kind):
        return list(mzml.MzML(io.BytesIO(text), use_index=False, cv=vocabulary).iterfind(kind))

    spectra, traces = records("spectrum"), run.chromatograms and records("chromatogram")
    theirs = {}
    for spectrum in spectra:
        time = spectrum["scanList"]["scan"][0].get("scan start time")
        if time is not None:
            key = spectrum.get("ms level"), round(in_seconds(time, time.unit_info), 6)
            theirs.setdefault(key, []).append(spectrum)
    left_out = sum(count for reason, count in run.skipped.items() if "traces" not in reason)
    assert len(run.ms1) + len(run.ms2) + left_out == len(spectra)
    for level, scans in ((1, run.ms1), (2, run.ms2)):
        for scan, rt in enumerate(scans.rt.tolist()):
            spectrum = theirs[level, round(rt, 6)].pop(0)
            mz, height = (spectrum.get(f"{x} array", np.empty(0)) for x in ("m/z", "intensity"))
            order = np.argsort(mz, kind="stable")
            order = order[(mz[order] > 0) & ((height[order] > 0) | scans.profile[scan])]
            # pyteomics rounds decoded numpress to the type that the array claims.
            assert np.array_equal(scans.points(scan)[0].astype(mz.dtype), mz[order])
            assert np.array_equal(scans.points(scan)[1], height[order].astype(np.float32))
            sign = ("positive scan" in spectrum) - ("negative scan" in spectrum)
            assert scans.polarity[scan] == sign
            if level == 2:
                ions = spectrum["precursorList"]["precursor"][0]["selectedIonList"]["selectedIon"]
                # Of all-ion scans, the converter names the middle of the scan window.
                middle = (scans.window_low[scan] + scans.window_high[scan]) / 2
                named = middle if np.isinf(scans.isolation_high[scan]) else scans.precursor_mz[scan]
                assert named == ions[0]["selected ion m/z"]
    for trace in run.chromatograms:
        record = next(record for record in traces if record["id"] == trace.name)
        unit = next(key.unit_accession for key in record if key == "time array")
        assert np.allclose(trace.rt, in_seconds(record["time array"].astype(float), unit), 1e-12)
        assert np.allclose(trace.intensity, record["intensity array"], 1e-7, 0)


@pytest.fixture(scope="module")
def vocabulary(offline_psims):
    return offline_psims.load_psims()


# pyteomics cannot read numpress without a further package, or at all if zlib is a second term.
NUMPRESS = ["formats/numpress_plus_zlib.mzML", "lcms/polarity-switching/raw/pol_switch_a.mzML.gz"]
READ_BY_BOTH = [
    *(f"formats/{name}" for name, facts in EXPECTED.items() if isinstance(facts, tuple)),
    "ftms/flow_injection_sliver.mzML.gz",
    "ftms/orbitrap_4_profile_scans.mzML.gz",
    "gcms/coelution/three_standards.mzML",
    "lcms/dda/raw/171103_PMA_TK_QC_04-4to5min.mzML.gz",
    "lcms/plasma-qtof/raw/NZ_20200227_025.mzML.gz",
    "mrm/platelet/raw/platelet_qc.mzML.gz",
]


@pytest.mark.parametrize("name", [n for n in READ_BY_BOTH if ".mzML" in n and n not in NUMPRESS])
def test_pyteomics_reads_the_same(real_data, vocabulary, name):
    with warnings.catch_warnings(action="ignore"):
        assert_agrees_with_pyteomics(real_data / name, vocabulary)


@pytest.mark.parametrize("name", NUMPRESS)
def test_numpress_gives_the_base_peaks_that_the_file_states(real_data, name):
    stated = re.findall(rb'"base peak m/z" value="(.*?)"', b"".join(chunks(real_data / name)))
    scans = read_run(real_data / name).ms1
    found = [mz[height.argmax()] for mz, height in map(scans.points, range(len(scans)))]
    np.testing.assert_allclose(found, np.array(stated, float), rtol=3e-7)

"""The cross-checks, against a stand-in for the decoder that misreads as the real one can."""

import numpy as np
import opentfraw
import pytest

from isopair.errors import InputError
from readers.builders import read

MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(100)
SURVEY = {
    "ms_level": 1,
    "polarity": "+",
    "scan_mode": "centroid",
    "analyzer": "FTMS",
    "filter_string": "FTMS + c ESI Full ms",
    "base_peak_mz": 200.0,
    "base_peak_intensity": 9.0,
    "low_mz": 100.0,
    "high_mz": 900.0,
    **dict.fromkeys(("precursor_mz", "charge", "collision_energy", "faims_cv")),
    "trailer": {"Master Scan Number:": 0},
    "peaks": ([150.0, 200.0], [3.0, 9.0]),
}
FRAGMENTS = {"ms_level": 2, "precursor_mz": 300.0, "trailer": {"Master Scan Number:": 1}}


class Decoder:
    controller_count = 0

    def __init__(self, changes, model, method):
        self.instrument_model, self.instrument_method_text = model, lambda: method
        self.scans = [
            SURVEY | {"scan_number": number, "retention_time": number / 2} | change
            for number, change in enumerate([{}, *changes], 1)
        ]

    def controllers(self):
        return []

    def scan_table(self):
        return {key: [scan[key] for scan in self.scans] for key in self.scans[0]}

    def scan_parameters(self, number):
        return self.scans[number - 1]["trailer"]

    def peaks(self, number):
        return tuple(map(np.array, self.scans[number - 1]["peaks"]))

    def profile_chunks(self, number):
        return None


@pytest.fixture
def decoded(tmp_path, monkeypatch):
    def run(*changes, model="Q Exactive", method=None):
        monkeypatch.setattr(opentfraw, "RawFile", lambda _: Decoder(changes, model, method))
        return read(tmp_path, MAGIC, "a.raw")

    return run


LUMOS = {"model": "Orbitrap Fusion Lumos"}


@pytest.mark.parametrize(
    ("change", "file", "cause"),
    [
        ({"trailer": {"Master Scan Number:": 1}}, {}, "scan 2 reads as MS1, yet scan 1 triggered"),
        ({"ms_level": 2}, {}, "has no precursor"),
        ({"trailer": {}}, LUMOS, "reads as MS1, and nothing else"),
        ({"polarity": "-"}, LUMOS, "polarity [+], and nothing else"),
        ({"polarity": "-"}, {"method": "Polarity = Positive"}, "method does not have"),
        ({"trailer": {"Skimmer Voltage (V):": -15.0}}, {}, "against the voltages"),
        ({"scan_mode": None}, {}, "no valid description"),
        ({}, {"model": "TSQ Altis"}, "triple-quadrupole"),
        ({"peaks": ([], [])}, {}, "scan 2 of this Thermo file is not decoded"),
        ({"peaks": ([200.0, np.nan], [9.0, 1.0])}, {}, "not decoded"),
        ({"base_peak_mz": 201.0}, {}, "not decoded"),
    ],
)
def test_doubt_means_conversion(decoded, change, file, cause):
    with pytest.raises(InputError, match=f"{cause}.*msconvert a.raw --mzML"):
        decoded(change, **file)


def test_surveys_that_each_have_their_own_range_are_doubted(decoded):
    with pytest.raises(InputError, match="keep changing their mass range"):
        decoded(*({"high_mz": 300.0 + number} for number in range(60)))


def test_a_tribrid_is_read_when_its_records_agree(decoded):
    method = "Polarity = Positive\nPolarity = Negative"
    run = decoded(FRAGMENTS, {"polarity": "-"}, method=method, **LUMOS)
    assert (run.ms1.polarity.tolist(), run.ms1.rt.tolist()) == ([1, -1], [30, 90])
    assert run.ms2.precursor_mz.tolist() == [300]


def test_a_misread_precursor_is_taken_from_the_filter(decoded):
    run = decoded(FRAGMENTS | {"precursor_mz": 0.5, "filter_string": "ms2 652.9000@hcd30.00"})
    assert run.ms2.precursor_mz.tolist() == [652.9]


def test_an_empty_scan_is_told_from_one_not_decoded(decoded):
    nothing = {"peaks": ([], [])}
    run = decoded(nothing | {"base_peak_intensity": 0.0}, FRAGMENTS | nothing)
    assert (run.ms1.sizes.tolist(), len(run.ms2)) == ([2, 0], 0)
    assert run.skipped == {"MS2 scans that could not be decoded": 1}


def test_the_real_decoder_refuses_a_stub(tmp_path):
    with pytest.raises(InputError, match=r"truncated|damaged"):
        read(tmp_path, MAGIC)

"""Public runs. The compounds that are asserted by their ions are known from their spectra."""

import numpy as np
import polars as pl

from isopair.readers.library import read_library
from isopair.readers.read import read_run
from isopair.simulate.gcms.trial import Trial


def strongest(analytes, rt, count):
    row = analytes.filter((pl.col("rt") - rt).abs() < 1.5).sort("snr").row(-1, named=True)
    return {row["mz"][k] for k in np.argsort(row["intensity"])[-count:]}


def test_three_standards_that_co_elute(real_data):
    result = Trial([read_run(real_data / "gcms/coelution/three_standards.mzML").ms1])
    features = result.features(read_library(real_data / "gcms/massbank_osaka.msp")).filter("good")
    assert features["name"].to_list() == ["Nicotinic acid", "L-Isoleucine", "L-(-)-Proline"]


def test_a_siloxane_keeps_its_masses_on_a_scale_that_is_off_by_one(real_data):
    result = Trial([read_run(f).ms1 for f in sorted(real_data.glob("gcms/two-groups/raw/*"))])
    assert {73, 267, 355} <= strongest(result.analytes, 653, 4)
    features = result.features().with_row_index("feature").filter("good")
    at_1559 = features.filter((pl.col("rt") - 1559).abs() < 2)["feature"].item()
    areas = result.areas[at_1559]
    assert areas[:3].max() < 0.001 * areas[3:].min()


def test_toluene_is_one_component_of_the_netcdf_run(real_data):
    analytes = Trial([read_run(real_data / "gcms/andi/agilent-gcms.cdf.gz").ms1]).analytes
    assert strongest(analytes, 250.5, 2) == {91, 92}
    assert analytes.filter((pl.col("rt") - 250.5).abs() < 1).height == 1

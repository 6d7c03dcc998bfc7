from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from isopair.analysis.foreign import read_foreign
from reanalyses.iaa import rivals
from reanalyses.iaa.simulated import Factorial


def test_the_simulated_design_is_a_full_factorial():
    cells = Factorial().samples.group_by("genotype", "time", "group").len()
    assert cells["len"].to_list() == [2] * 18


@pytest.mark.parametrize(
    "heading", ["{}", "X{}.mzML", "{}.mzML Peak area", "datafile:{}.mzML:area"]
)
def test_another_tools_areas_are_found_by_file_and_modelled(tmp_path, heading):
    files = ["1-a", "2-a", "3-b", "4-b"]
    samples = pl.DataFrame({"sample": list("pqrs"), "group": list("aabb")}).with_columns(
        file=pl.Series([f"raw/{name}.mzML.gz" for name in files]),
        type=pl.lit("sample"),
        status=pl.lit("ok"),
        batch=pl.lit("1"),
    )
    header = ",".join(["mz", "rt (min)", *map(heading.format, files)])
    (tmp_path / "table.csv").write_text(f"{header}\n100,1,2,4,8,16\n200,2,,8,NA,8\n")
    study = SimpleNamespace(samples=samples)
    rival = rivals.from_table("other", read_foreign(tmp_path / "table.csv"), study)
    (r2,), count = rivals.explained(study, [rival], "group")
    assert (rival.positions["rt"].to_list(), count) == ([60, 120], 4)
    np.testing.assert_allclose(r2, [0.8, 0], atol=1e-9)

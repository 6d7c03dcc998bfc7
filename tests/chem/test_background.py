import polars as pl
import pytest

from isopair.chem.background.ions import background_formulas, background_ions
from isopair.chem.background.naming import name_background

SODIUM_FORMATE = [90.97664, 158.96407, 226.95149, 294.93892]
PEG = [239.14891, 283.17513, 327.20134, 371.22756, 415.25377]
SILOXANES = [371.10123, 445.12003, 519.13882]


def named(mz, rt=100.0, *, polarity="+", sd=0.5, carbons=None, height=1e6, **more):
    columns = {"rt": rt, "carbons": carbons, "height": height, "isotope": 0} | more
    table = pl.DataFrame({"mz": mz}, {"mz": pl.Float64}).with_columns(
        feature_id=pl.format("F{}", pl.row_index()),
        monoisotopic_id=pl.format("F{}", pl.row_index()),
        mz_calibrated="mz",
        mz_uncertainty_ppm=sd,
        polarity=pl.lit(polarity),
        good=True,
        charge=1,
    )
    table = table.with_columns(
        pl.Series(name, value if isinstance(value, list) else [value] * len(mz))
        for name, value in columns.items()
    )
    table = table.cast({"carbons": pl.Float64, "rt": pl.Float64, "height": pl.Float64})
    return name_background(table.with_columns(rt_start=pl.col("rt") - 4, rt_end=pl.col("rt") + 4))


def count(*args, **options):
    return named(*args, **options)["background"].count()


@pytest.mark.parametrize(
    ("name", "mz"),
    [
        ("cyclic polydimethylsiloxane", 445.12003),
        ("dioctyl phthalate", 391.28429),
        ("leucine enkephalin (lock mass)", 556.27657),
        ("leucine enkephalin (lock mass)", 554.26202),
        ("HP-0921 (tune mix)", 922.00980),
        ("sodium trifluoroacetate cluster", 248.96040),
        ("caesium iodide cluster", 392.71483),
    ],
)
def test_well_known_masses(name, mz):
    assert min(abs(ion.mz - mz) for ion in background_ions() if ion.name == name) < 2e-5


def test_the_table_agrees_with_the_published_one(real_data):
    table = pl.read_csv(
        real_data / "compounds/contaminants_pos.tsv",
        separator="\t",
        infer_schema=False,
        encoding="utf8-lossy",
    )
    ours = pl.Series([ion.mz for ion in background_ions() if ion.adduct.charge > 0])
    theirs = table.filter(pl.col("compound_ID").is_in(["PEG", "PPG"]))["mz"].cast(pl.Float64)
    errors = [(ours - mz).abs().min() for mz in theirs.filter(theirs > 200)]
    assert len(errors) > 80 and max(errors) < 2e-4


def test_a_salt_needs_a_series_that_elutes_together():
    found = named(SODIUM_FORMATE)
    assert found.row(1) == ("sodium formate cluster", "C2H2Na2O4", "[M+Na]+")
    assert found["background"].count() == 4
    assert count(SODIUM_FORMATE[:1]) == count(SODIUM_FORMATE, [50, 100, 150, 200]) == 0
    assert count(SODIUM_FORMATE, polarity="-") == count([m + 0.003 for m in SODIUM_FORMATE]) == 0


def test_coarser_masses_need_a_longer_series():
    assert [count(SODIUM_FORMATE[:2], sd=sd) for sd in (0.5, 8.0)] == [2, 0]
    assert [count(SODIUM_FORMATE[:3], sd=sd) for sd in (8.0, 60.0)] == [3, 0]


def test_a_polymer_elutes_in_even_steps():
    assert set(named(PEG, [100, 130, 156, 178, 197])["background"]) == {"polyethylene glycol"}
    assert count(PEG, [100, 300, 156, 40, 197]) == count(PEG[:3], [100, 130, 156]) == 0
    assert count(PEG, height=[1e6, 1e4, 1e6, 1e4, 1e6]) == 0
    assert count(SILOXANES, [400, 440, 475]) == 3


def test_a_phthalate_needs_its_fragment():
    adducts = [391.28429, 413.26623]
    assert count(adducts, carbons=24) == count([*adducts, 149.02332], [100, 100, 300]) == 0
    assert named([*adducts, 149.02332])["background"].to_list() == ["dioctyl phthalate"] * 2 + [
        None
    ]


def test_one_compound_needs_a_second_ion_and_its_carbons():
    phosphate = [327.07807, 349.06002]
    assert [count(phosphate, carbons=n) for n in (18, None, 7)] == [2, 0, 0]
    assert count(phosphate[:1], carbons=18) == 0


def test_a_metabolite_that_is_also_a_contaminant_is_only_a_possibility():
    assert count([255.23295, 283.26425], polarity="-", carbons=[16, 18]) == 0
    assert background_formulas()["C16H32O2"] == "palmitic acid"


def test_isotopologues_follow_their_ion():
    found = named(
        [*SODIUM_FORMATE[:2], 159.96742], isotope=[0, 0, 1], monoisotopic_id=["F0", "F1", "F1"]
    )
    assert found.row(2) == found.row(1) != (None, None, None)

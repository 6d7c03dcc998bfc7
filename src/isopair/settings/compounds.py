"""Settings of the stages that turn LC-MS ions into compounds."""

from dataclasses import dataclass

from isopair.settings.base import file_setting, setting
from isopair.settings.lcms import LcmsSection


@dataclass(frozen=True)
class Compounds(LcmsSection):
    """Grouping the adducts, multimers and in-source losses of each compound."""

    adducts: str | None = file_setting(
        "Your table of ions (`adduct`, `weight`), in place of resources/adducts.tsv."
    )
    min_probability: float = setting(
        0.7, "Two ions are linked if they are this likely to be of one compound.", gt=0, lt=1
    )


@dataclass(frozen=True)
class Fragments(LcmsSection):
    """The consensus MS2 spectrum of each feature."""

    max_scans: int = setting(10, "How many of a feature's best scans are averaged.", ge=1)
    min_share: float = setting(
        0.5, "A fragment must be in this share of the scans, weighted by intensity.", ge=0, le=1
    )


@dataclass(frozen=True)
class Names(LcmsSection):
    """Names from your list of compounds and a spectral library, and candidate names."""

    known: str | None = file_setting(
        "Your list of compounds: `name`, `mz` or `formula`, and perhaps `rt_min` and `ion`."
    )
    library: str | None = file_setting(
        "MS2 spectra: an MSP or MGF file, MassBank records, or the name of a set that "
        "`isopair library` has installed."
    )
    tables: str | None = file_setting(
        "More candidate names: any table with `name` and `formula`, or the name of a set that "
        "`isopair library` has installed."
    )
    tolerance_ppm: float | None = setting(
        None,
        "How far an m/z may be from the listed one. Null: 10, or more if the data need it.",
        gt=0,
    )
    tolerance_s: float | None = setting(
        None, "How far a time may be from the listed one. Null: 3 peak widths, at least 10 s.", gt=0
    )
    fragment_tolerance_da: float | None = setting(
        None,
        "How far a fragment may be from the library's. Null: 0.01, or more if the data need it.",
        gt=0,
        le=1,
    )
    min_similarity: float = setting(0.7, "The least entropy similarity of a match.", gt=0, le=1)
    library_times: bool = setting(
        False, "The library was measured with this method, so its times must agree too."
    )
    analogues: bool = setting(
        True, "Search the library for related compounds of the features that match nothing."
    )

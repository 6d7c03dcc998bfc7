"""Settings of the GC-MS stages. Null means: measure it from the data."""

from dataclasses import dataclass

from isopair.settings.base import Section, file_setting, setting


class GcmsSection(Section):
    assays = ("gcms",)


@dataclass(frozen=True)
class Gcms(GcmsSection):
    """Naming GC-MS components."""

    library: str | None = file_setting("A library of EI spectra, in MSP or MGF format.")
    min_score: float = setting(750.0, "A match below this score gets no name.", ge=0, le=1000)
    ladder: str | None = file_setting(
        "A table of alkanes or FAMEs for retention indices: `carbons` or `index`, and `minutes`."
    )
    ladder_sample: str | None = setting(
        None, "The sample that is a ladder. Null: one with alkane, FAME or ladder in its name."
    )
    ladder_first_carbon: int | None = setting(
        None, "Carbons of that ladder's first compound, if it shows no molecular ions.", ge=1, le=60
    )
    index_tolerance: float | None = setting(
        None,
        "How far a retention index may be from the library's before the score falls steeply.",
        gt=0,
    )


@dataclass(frozen=True)
class Deconvolve(GcmsSection):
    """Finding the components of each GC-MS run."""

    unit_mass: bool | None = setting(None, "Whether masses are rounded to whole numbers.")
    mass_tolerance_da: float | None = setting(
        None, "Half the m/z range of a chromatogram at high resolution.", ge=0.0001, le=0.5
    )
    peak_width_s: float | None = setting(None, "Typical peak width at half height.", gt=0)
    min_snr: float = setting(5.0, "The least signal-to-noise ratio of an ion's peak.", gt=0)
    min_ions: int = setting(3, "The fewest ions in a component's spectrum.", ge=2)


@dataclass(frozen=True)
class Analytes(GcmsSection):
    """Matching GC-MS components across runs."""

    search_s: float | None = setting(
        None, "The largest drift of a whole run that is looked for; 0 turns alignment off.", ge=0
    )
    max_shift_s: float | None = setting(
        None, "How far a compound may lie from its usual time in an aligned run.", gt=0
    )
    min_similarity: float = setting(
        0.7,
        "The lowest cosine similarity between the spectra of one compound in two runs.",
        gt=0,
        le=1,
    )

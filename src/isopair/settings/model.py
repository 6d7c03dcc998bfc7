"""All settings of a study."""

from dataclasses import dataclass, field
from typing import Literal

from isopair.settings import analysis, common, lcms, published
from isopair.settings.base import AssayName, Section, setting
from isopair.settings.compounds import Compounds, Fragments, Names
from isopair.settings.exports import Exports
from isopair.settings.ftms import Correspondence, Ftms, Infusion
from isopair.settings.gcms import Analytes, Deconvolve, Gcms
from isopair.settings.mrm import Accept, Calibration, Mrm
from isopair.settings.stats import Stats
from isopair.settings.table import ForeignTable


@dataclass(frozen=True)
class Settings(Section):
    """Settings of an isopair study."""

    format_version: int = setting(1, "The version of this file's format.", ge=1)
    assay: AssayName = setting(  # noqa: RUF009
        "lcms", "The kind of experiment: `lcms`, `gcms`, `mrm`, `ftms`, or another tool's `table`."
    )
    method: Literal["default", "published"] = setting(
        "default", "`published` follows the papers step by step, for re-analyses."
    )
    samples: str = setting("config/samples.tsv", "The sample sheet.")
    execution: common.Execution = field(default_factory=common.Execution)
    parse: common.Parse = field(default_factory=common.Parse)
    table: ForeignTable = field(default_factory=ForeignTable)
    reference: lcms.Reference = field(default_factory=lcms.Reference)
    instrument: lcms.Instrument = field(default_factory=lcms.Instrument)
    isolock: lcms.Isolock = field(default_factory=lcms.Isolock)
    credential: lcms.Credential = field(default_factory=lcms.Credential)
    align: lcms.Align = field(default_factory=lcms.Align)
    peaks: lcms.Peaks = field(default_factory=lcms.Peaks)
    quantify: lcms.Quantify = field(default_factory=lcms.Quantify)
    published_isolock: published.PublishedIsolock = field(
        default_factory=published.PublishedIsolock
    )
    published_credential: published.PublishedCredential = field(
        default_factory=published.PublishedCredential
    )
    published_align: published.PublishedAlign = field(default_factory=published.PublishedAlign)
    deconvolve: Deconvolve = field(default_factory=Deconvolve)
    analytes: Analytes = field(default_factory=Analytes)
    gcms: Gcms = field(default_factory=Gcms)
    infusion: Infusion = field(default_factory=Infusion)
    correspondence: Correspondence = field(default_factory=Correspondence)
    ftms: Ftms = field(default_factory=Ftms)
    mrm: Mrm = field(default_factory=Mrm)
    accept: Accept = field(default_factory=Accept)
    calibration: Calibration = field(default_factory=Calibration)
    quality: common.Quality = field(default_factory=common.Quality)
    compounds: Compounds = field(default_factory=Compounds)
    fragments: Fragments = field(default_factory=Fragments)
    names: Names = field(default_factory=Names)
    blanks: analysis.Blanks = field(default_factory=analysis.Blanks)
    qc: analysis.Qc = field(default_factory=analysis.Qc)
    correct: analysis.Correct = field(default_factory=analysis.Correct)
    stats: Stats = field(default_factory=Stats)
    exports: Exports = field(default_factory=Exports)

"""Each peer's settings for each kind of study, from what a skilled user knows of the data."""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Tuning:
    polarity: str
    ppm: float
    """Holds nearly all points of a weak trace."""
    link_ppm: float
    """Also holds the drift between batches."""
    fwhm_s: float
    scan_s: float
    link_s: float
    """Holds the retention drift that alignment leaves."""
    floor: float
    widest: float = 6.0
    """No peak is wider than so many times `fwhm_s`."""
    openms_floors: float = 2.0
    openms_min_runs: int = 3
    openms_snr: float | None = None
    """Drops elution peaks with less signal-to-noise than this."""
    asari_floors: float = 3.0
    asari_table: str = "full"


TUNING = {
    "orbitrap": Tuning("+", 6, 8, fwhm_s=5, scan_s=0.5, link_s=5, floor=5000),
    "hilic": Tuning("-", 6, 10, fwhm_s=12, scan_s=0.8, link_s=20, floor=5000),
    "tof": Tuning("+", 25, 25, fwhm_s=5, scan_s=0.5, link_s=5, floor=100),
    "urine-orbitrap": Tuning("-", 12, 12, fwhm_s=4, scan_s=0.5, link_s=6, floor=5000),
    "plasma-qtof": Tuning("+", 30, 25, fwhm_s=4, scan_s=1.0, link_s=5, floor=35),
}
TUNING["close_isomers"] = TUNING["orbitrap"]
TUNING["changed_column"] = replace(TUNING["hilic"], link_s=25)
TUNING["rough"] = replace(TUNING["orbitrap"], widest=12.0)

# Where trials showed a peer to do better away from the values above.
ADJUSTED: dict[tuple[str, str], dict[str, Any]] = {
    ("pyOpenMS", "tof"): {
        "openms_snr": 5,
        "openms_floors": 4.5,
        "link_ppm": 32,
        "openms_min_runs": 8,
    },
    ("pyOpenMS", "urine-orbitrap"): {"fwhm_s": 2.5},
    ("pyOpenMS", "plasma-qtof"): {"fwhm_s": 8, "floor": 25},
    ("asari", "hilic"): {"ppm": 8},
    ("asari", "changed_column"): {"ppm": 8},
    ("asari", "tof"): {"ppm": 18, "asari_floors": 5, "asari_table": "preferred"},
}


def pyopenms(tuning: Tuning) -> dict[str, Any]:
    peaks: dict[str, Any] = {
        "chrom_fwhm": float(tuning.fwhm_s),
        "max_fwhm": tuning.widest * tuning.fwhm_s,
    }
    if tuning.openms_snr:
        peaks |= {"masstrace_snr_filtering": "true", "chrom_peak_snr": float(tuning.openms_snr)}
    return {
        "traces": {
            "mass_error_ppm": float(tuning.ppm),
            "noise_threshold_int": 0.9 * tuning.floor,
            "chrom_peak_snr": tuning.openms_floors / 0.9,
            "min_trace_length": 0.6 * tuning.fwhm_s,
        },
        "peaks": peaks,
        "features": {
            "chrom_fwhm": float(tuning.fwhm_s),
            "local_rt_range": float(tuning.fwhm_s),
            "isotope_filtering_model": "none",
            "mz_scoring_13C": "true",
            "report_smoothed_intensities": "false",
        },
        "link": {
            "warp:mz_tol": float(tuning.link_ppm),
            "warp:rt_tol": 6.0 * tuning.link_s,
            "link:mz_tol": float(tuning.link_ppm),
            "link:rt_tol": float(tuning.link_s),
            "LOWESS:span": 0.3,
        },
        "min_runs": tuning.openms_min_runs,
        "unfold_isotopes": True,
    }


def asari(tuning: Tuning) -> dict[str, Any]:
    scans_per_peak = tuning.fwhm_s / tuning.scan_s
    return {
        "parameters": {
            "mode": "pos" if tuning.polarity == "+" else "neg",
            "mz_tolerance_ppm": tuning.ppm,
            "min_intensity_threshold": round(0.9 * tuning.floor),
            "min_peak_height": round(tuning.asari_floors * tuning.floor),
            "min_timepoints": max(4, round(0.6 * scans_per_peak)),
            "wlen": max(25, round(5 * scans_per_peak)),
        },
        "table": tuning.asari_table,
    }


SETTINGS = {"pyOpenMS": pyopenms, "asari": asari}


def settings_for(tool: str, kind: str, floor: float | None = None) -> dict[str, Any]:
    tuning = replace(TUNING[kind], **ADJUSTED.get((tool, kind), {}))
    return SETTINGS[tool](replace(tuning, floor=floor or tuning.floor))

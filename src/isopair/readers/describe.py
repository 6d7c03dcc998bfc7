"""A run in a few figures, for `isopair inspect`."""

from typing import Any

import numpy as np

from isopair.arrays import Floats
from isopair.readers.run import ION_TRAP_SURVEYS, POLARITY_SIGN, Run


def describe(run: Run) -> dict[str, Any]:
    """Plain values that JSON can hold. Times are seconds, and what is unknown is None."""
    traces = run.chromatograms
    times = np.concatenate([run.ms1.rt, run.ms2.rt, *(trace.rt for trace in traces)])
    signs = {*run.ms1.polarity.tolist(), *run.ms2.polarity.tolist(), *(t.polarity for t in traces)}
    rt_start, rt_end = _span(times)
    mz_min, mz_max = _span(run.ms1.mz)
    return {
        "format": run.format,
        "instrument": run.instrument or None,
        "acquired": run.acquired.isoformat() if run.acquired else None,
        "ms1_scans": len(run.ms1) + run.skipped.get(ION_TRAP_SURVEYS, 0),
        "ms2_scans": len(run.ms2),
        "chromatograms": len(traces),
        "polarities": [sign for value, sign in POLARITY_SIGN.items() if value in signs],
        "profile": bool(run.centroided or run.ms1.profile.any() or run.ms2.profile.any()),
        "rt_start": rt_start,
        "rt_end": rt_end,
        "mz_min": mz_min,
        "mz_max": mz_max,
        "ms1_points": len(run.ms1.mz),
        "empty_ms1_scans": int((run.ms1.sizes == 0).sum()),
        "skipped": dict(run.skipped),
        "all_ion_scans": int(np.isinf(run.ms2.isolation_high).sum()),
        "warnings": list(run.warnings),
    }


def _span(values: Floats) -> tuple[float | None, float | None]:
    return (float(values.min()), float(values.max())) if len(values) else (None, None)

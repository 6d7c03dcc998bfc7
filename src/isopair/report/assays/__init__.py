"""Each assay's own chapter of the report: `<assay>.py` defines `chapter(Source) -> Chapter`.

The rest of the report is common to all assays, and already shows the warnings, the measured
settings, the injections, the quality distribution, a gallery of peaks and each feature's traces.
"""

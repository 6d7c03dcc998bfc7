import polars as pl

from isopair.assays.lcms.annotate.naming import name_features
from isopair.assays.lcms.annotate.tables import CANDIDATES
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import INSTRUMENT
from isopair.engine.job import current_job
from isopair.storage.tables import FEATURES, NOTES, SPECTRA

with current_job() as job:
    chosen = job.settings.names
    naming = name_features(
        FEATURES.read(job.input.features),
        SPECTRA.read(job.input.spectra),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        chosen,
        known=job.study / chosen.known if chosen.known else None,
        library=job.study / chosen.library if chosen.library else None,
    )
    FEATURES.write(naming.features, job.output.features)
    CANDIDATES.write(naming.candidates, job.output.candidates)
    own = pl.DataFrame(naming.notes, dict(NOTES.columns), orient="row")
    NOTES.write(NOTES.concat([NOTES.read(list(job.input.notes)), own]), job.output.notes)

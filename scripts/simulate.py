from pathlib import Path
from tempfile import TemporaryDirectory

from isopair.simulate.lcms import demo

from isopair.engine.job import current_job

with current_job() as job, TemporaryDirectory(dir=Path(job.output.raw).parent) as scratch:
    demo(Path(scratch))
    Path(scratch, "raw").replace(job.output.raw)

from pathlib import Path
from tempfile import TemporaryDirectory

from isopair.engine.job import current_job
from isopair.simulate.lcms import demo

with current_job() as job, TemporaryDirectory(dir=Path(job.output.raw).parent) as scratch:
    demo(Path(scratch))
    Path(scratch, "raw").replace(job.output.raw)

"""The part of every run that a study keeps: `parse.start_s` to `parse.end_s`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isopair.arrays import Floats
from isopair.errors import InputError
from isopair.readers.run import PER_SCAN, Run, Scans

OUTSIDE = "scans outside the time range"
IN_SECONDS = "`parse.start_s` and `parse.end_s` are in seconds"
# An end looks like minutes if, taken as such, it lies within this many lengths of the run. A guess.
MINUTES_REACH = 1.5
# A start looks like minutes if it leaves out less than this. A guess at the shortest plug.
SHORTEST_CUT_S = 10.0


@dataclass(frozen=True)
class TimeRange:
    """In the times of each file, before alignment. None is the run's own start or end."""

    start_s: float | None = None
    end_s: float | None = None

    def of(self, run: Run, file: Path | str) -> Run:
        """The scans and trace points of `run` that lie in the range, its limits included."""
        times = np.concatenate([run.ms1.rt, run.ms2.rt, *(t.rt for t in run.chromatograms)])
        if self == WHOLE_RUN or not len(times):
            return run
        first, last = float(times.min()), float(times.max())
        ms1, ms2 = (_part(scans, self._span(scans.rt)) for scans in (run.ms1, run.ms2))
        traces = tuple(
            replace(trace, rt=trace.rt[span], intensity=trace.intensity[span])
            for trace in run.chromatograms
            if len(trace.rt[span := self._span(trace.rt)])
        )
        if not (len(ms1) or len(ms2) or traces):
            raise InputError(
                file,
                f"the time range leaves nothing of this run, which lasts from {first:.0f} to "
                f"{last:.0f} s",
                f"Correct the range: {IN_SECONDS}.",
            )
        left_out = len(run.ms1) + len(run.ms2) - len(ms1) - len(ms2)
        return replace(
            run,
            ms1=ms1,
            ms2=ms2,
            chromatograms=traces,
            skipped=run.skipped | ({OUTSIDE: left_out} if left_out else {}),
            warnings=(*run.warnings, *self._doubts(first, last)),
        )

    def _span(self, rt: Floats) -> slice:
        start = 0 if self.start_s is None else np.searchsorted(rt, self.start_s)
        stop = len(rt) if self.end_s is None else np.searchsorted(rt, self.end_s, "right")
        return slice(int(start), int(stop))

    def _doubts(self, first: float, last: float) -> Iterator[str]:
        start, end = self.start_s, self.end_s
        if end and 60 * end <= MINUTES_REACH * last:
            yield f"an end at {end:g} s leaves out nearly all the run. Is it minutes? {IN_SECONDS}"
        elif start and first < 60 * start < last and start < first + SHORTEST_CUT_S:
            yield f"a start at {start:g} s leaves out next to nothing. Is it minutes? {IN_SECONDS}"


WHOLE_RUN = TimeRange()


def _part(scans: Scans, span: slice) -> Scans:
    """Consecutive scans, without a copy of their points."""
    offsets = scans.offsets[span.start : span.stop + 1]
    points = slice(offsets[0], offsets[-1])
    columns = {name: getattr(scans, name)[span] for name in PER_SCAN}
    return Scans(offsets - offsets[0], scans.mz[points], scans.intensity[points], **columns)

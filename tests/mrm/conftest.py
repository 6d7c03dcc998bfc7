import numpy as np
import pytest

from isopair.assays.mrm.transitions.read import TransitionList, read_transitions
from isopair.readers.run import Chromatogram
from isopair.simulate.mrm.trial import named_verdicts, run_mrm


@pytest.fixture
def listed(tmp_path):
    """Read a transition list from its text."""

    def read(text):
        (path := tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return read_transitions(path)

    return read


@pytest.fixture
def trace():
    """A counted chromatogram with Gaussian peaks, given as {time: height}."""
    rng = np.random.default_rng(5)

    def make(q1, q3, peaks=(), window=(0, 300), sign=1, energy=np.nan, step=0.8, sigma=2.5):
        t = np.arange(*window, step, dtype=float)
        ions = 20 + sum(h * np.exp(-0.5 * ((t - rt) / sigma) ** 2) for rt, h in dict(peaks).items())
        y = rng.poisson(ions, len(t)).astype(np.float32)
        return Chromatogram(f"{q1},{q3}", t, y, q1, q3, sign, energy)

    return make


@pytest.fixture(scope="session")
def verdicts():
    """The default assay on runs in memory: every feature's name and verdict in every run."""

    def run(transitions, runs, **settings):
        if isinstance(transitions, TransitionList):
            transitions = transitions.source
        return named_verdicts(run_mrm(transitions, runs, **settings))

    return run

import pytest

from commands import isopair
from tiny import tiny_study


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The smallest finished study. Tests must leave it as it is."""
    folder = tmp_path_factory.mktemp("tiny")
    tiny_study(folder, runs=4)
    files = ["--raw", folder / "raw", "--samples", folder / "samples.tsv"]
    isopair("run", folder / "study", *files, "--cores", "1")
    return folder / "study"

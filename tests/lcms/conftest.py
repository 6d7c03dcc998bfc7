from itertools import count

import pytest

from isopair.cli.draft import draft_sheet
from isopair.sheet.injection import Injection
from lcms.recording import write_scans
from stages import run_lcms


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    numbers = count()

    def run(runs, types=None, write=write_scans, **config):
        folder = tmp_path_factory.mktemp(f"study{next(numbers)}")
        injections = []
        for k, scans in enumerate(runs):
            write(scans, file := folder / f"{k:02d}.mzML")
            injections.append(Injection(f"{k:02d}", str(file), types[k] if types else "sample"))
        return run_lcms(injections, folder, **config)

    return run


@pytest.fixture(scope="session")
def public(real_data, tmp_path_factory):
    """The public LC-MS study of this name, which is run once."""
    found = {}

    def of(name):
        folder = real_data / "lcms" / name
        if name not in found:
            sheet = folder / "samples.tsv"
            injections = draft_sheet(folder, sheet if sheet.exists() else None)[0]
            found[name] = run_lcms(injections, tmp_path_factory.mktemp(name))
        return found[name]

    return of

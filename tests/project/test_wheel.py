"""The wheel, built through the sdist as a release is, holds the whole workflow."""

import os
import subprocess
import sys
import tarfile
import zipfile

import pytest
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

from commands import ROOT

BUNDLED = ("workflow", "scripts", "config", "envs", "resources", "profiles")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (sdist,) = SdistBuilder(str(ROOT)).build(directory=str(folder))
    with tarfile.open(sdist) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder / "source")
    (source,) = (folder / "source").iterdir()
    (wheel,) = WheelBuilder(str(source)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files(root, *folders):
    found = (path for folder in folders for path in (root / folder).rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix() for path in found if "__pycache__" not in path.parts}


def test_the_wheel_holds_the_library_and_the_workflow(site):
    bundle = {f"isopair/bundle/{name}" for name in ("Snakefile", *files(ROOT, *BUNDLED))}
    packages = ("isopair", "snakemake_logger_plugin_isopair")
    assert files(site, *packages) == files(ROOT / "src", *packages) | bundle


def test_the_installed_copy_plans_a_run_by_itself(site, tmp_path):
    (tmp_path / "config").mkdir()
    for name in ("config.yaml", "samples.tsv"):
        (tmp_path / "config" / name).write_bytes((ROOT / "config" / name).read_bytes())
    done = subprocess.run(
        [sys.executable, "-m", "isopair", "run", ".", "-n"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site), "PATH": os.defpath},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "rule provenance:" in done.stdout + done.stderr
    where = "from isopair.storage.files import workflow_root; print(workflow_root())"
    root = subprocess.check_output(
        [sys.executable, "-c", where], cwd=tmp_path, env={"PYTHONPATH": str(site)}, text=True
    )
    assert root.strip() == str(site.resolve() / "isopair/bundle")

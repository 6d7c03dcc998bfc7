"""Files that are made from others, and what the package says of itself."""

import runpy
import tomllib
from dataclasses import replace

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from commands import ROOT
from isopair import __version__
from isopair.settings.document import generated
from isopair.sheet import read_sheet
from isopair.sheet.study import SIMULATED
from isopair.simulate.lcms import DESIGNS, Simulation
from isopair.simulate.lcms.study import DEMO_SEED


def text(name):
    return (ROOT / name).read_text("utf-8")


PROJECT = tomllib.loads(text("pyproject.toml"))["project"]


@pytest.mark.parametrize(("name", "wanted"), generated().items(), ids=list(generated()))
def test_the_settings_files_follow_the_model(name, wanted):
    assert text(name) == wanted, "Run `make generated`."


def test_the_checkouts_sheet_is_the_demos(tmp_path):
    Simulation(DESIGNS["demo"], DEMO_SEED).write_tables(tmp_path)
    simulated = read_sheet(tmp_path / "samples.tsv")
    assert read_sheet(ROOT / "config/samples.tsv") == [
        replace(one, file=one.file.replace("raw/", SIMULATED)) for one in simulated
    ]


def test_the_pins_cover_the_dependencies():
    pins = [Requirement(line) for line in text("envs/pins.txt").splitlines()]
    assert all(pin.url is None for pin in pins)
    pinned = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    wanted = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"])
    unmet = [
        str(one)
        for one in wanted
        if (version := pinned.get(canonicalize_name(one.name))) is None
        or not one.specifier.contains(version)
    ]
    assert unmet == [], "Run `make pins`."


def test_the_conda_environment_stands_alone_and_follows_the_pins():
    wanted = runpy.run_path(str(ROOT / "envs/conda.py"))["environment"]()
    assert text("envs/isopair.yaml") == wanted, "Run `python envs/conda.py`."
    lines = yaml.safe_load(wanted)["dependencies"][-1]["pip"]
    held = {canonicalize_name(Requirement(line).name) for line in lines}
    assert {canonicalize_name(Requirement(one).name) for one in PROJECT["dependencies"]} <= held


def test_the_version_is_the_same_everywhere():
    assert PROJECT["version"] == yaml.safe_load(text("CITATION.cff"))["version"] == __version__
    assert f"\n## {__version__}\n" in text("CHANGELOG.md")

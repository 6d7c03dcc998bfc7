"""`isopair demo`: simulate a study and run it."""

from argparse import Namespace
from pathlib import Path

from isopair.cli import init
from isopair.cli.run import run
from isopair.errors import InputError
from isopair.settings.load import CONFIG, overlay, read_config, resolve
from isopair.settings.model import Settings
from isopair.simulate import ftms, gcms, lcms, mrm, table

SIMULATED = "simulated"
# Each writes `samples.tsv` and `raw/` or a table into a folder, and returns the settings they need.
DEMOS = {
    "lcms": lcms.demo,
    "gcms": gcms.demo,
    "mrm": mrm.demo,
    "ftms": ftms.demo,
    "table": table.demo,
}


def main(arguments: Namespace) -> int:
    given = init.given_settings(arguments)
    assay = given.get("assay", Settings.assay)
    study = arguments.study or Path("isopair-demo" + f"-{assay}" * (assay != Settings.assay))
    folder = study.absolute() / SIMULATED
    if (study / CONFIG).is_file():
        saved = resolve(read_config(study / CONFIG), study / CONFIG)
        if not folder.is_dir() or given.get("assay", saved.assay) != saved.assay:
            raise InputError(study, "it holds another study", "Name a new folder for the demo.")
        return run(study, given, arguments.snakemake)
    print(f"Simulating a study in {study / SIMULATED}. None of it is real data.", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    settings = DEMOS[assay](folder)
    config = overlay({"assay": assay, **settings}, given)
    init.create(study, folder / "raw", folder / "samples.tsv", config)
    return run(study, {}, arguments.snakemake)

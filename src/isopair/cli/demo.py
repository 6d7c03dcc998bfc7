"""`isopair demo`: simulate a study and run it."""

from argparse import Namespace
from importlib import import_module
from pathlib import Path

from isopair.cli import init
from isopair.cli.run import run
from isopair.errors import InputError
from isopair.settings.load import CONFIG, overlay, read_config, resolve

SIMULATED = "simulated"


def main(arguments: Namespace) -> int:
    chosen = init.given_settings(arguments)
    assay = chosen.get("assay", "lcms")
    study = arguments.study or Path("isopair-demo" + f"-{assay}" * (assay != "lcms"))
    folder = study.absolute() / SIMULATED
    if (study / CONFIG).is_file():
        saved = resolve(read_config(study / CONFIG), study / CONFIG)
        if not folder.is_dir() or chosen.get("assay", saved.assay) != saved.assay:
            raise InputError(study, "it holds another study", "Name a new folder for the demo.")
        return run(study, chosen, arguments.snakemake)
    print(f"Simulating a study in {study / SIMULATED}. None of it is real data.", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    settings = import_module(f"isopair.simulate.{assay}").demo(folder)
    config = overlay({"assay": assay, **settings}, chosen)
    init.create(study, folder / "raw", folder / "samples.tsv", config)
    return run(study, {}, arguments.snakemake)

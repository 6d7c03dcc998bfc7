"""asari, through its own command line, with no annotation.

Usage: run_asari.py JOB.json, which names the files, settings, cores and output table.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from asari.main import main as asari


def main(job: dict[str, Any]) -> None:
    os.chdir(Path(job["table"]).parent)
    settings = job["settings"]
    Path("files.txt").write_text("\n".join(job["files"]))
    Path("settings.json").write_text(json.dumps(settings["parameters"]))
    sys.argv = ["asari", "process", "--files", "files.txt", "--parameters", "settings.json"]
    sys.argv += ["--multicores", str(job["cores"]), "--output", "out"]
    asari()
    full, preferred = (
        pd.read_csv(next(Path().glob(f"out*/{name}_Feature_table.tsv")), sep="\t")
        for name in ("export/full", "preferred")
    )
    chosen = preferred if settings["table"] == "preferred" else full
    table = full.assign(rt=full["rtime"], good=full["id_number"].isin(chosen["id_number"]) * 1)
    samples = [Path(file).stem for file in job["files"]]
    table[["mz", "rt", "good", *samples]].to_csv(job["table"], sep="\t", index=False)


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))

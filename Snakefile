import os
import sys
from importlib.util import find_spec

from snakemake.utils import min_version

min_version("9.20")

# A checkout runs its own library, installed or not.
if os.path.isdir(library := os.path.join(workflow.current_basedir.get_path_or_uri(True), "src")):
    sys.path.insert(0, library)
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [library, os.getenv("PYTHONPATH")])))

# As a module, an importer's own default target stands.
LEADS = workflow.default_target is None
# Some of what planning a run imports. The workflow catalog reads this file with only Snakemake.
LACKING = [name for name in ("isopair", "polars", "numba", "filelock") if not find_spec(name)]
ADVICE = f"isopair: error: {', '.join(LACKING)} missing. Install isopair beside Snakemake first."


if not LACKING:

    include: "workflow/rules/study.smk"


rule all:
    default_target: LEADS
    input:
        (lambda wildcards: sys.exit(ADVICE)) if LACKING else COMPLETED,
    output:
        # The last stage has put it there, and Snakemake must leave it.
        update("results/provenance.json"),

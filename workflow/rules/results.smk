# Jobs write their results as drafts, and `provenance` moves them all into results/. These two
# rules run nothing: they let each result be asked for by its own path.
import re
import sys

from isopair.engine.deleting import is_deleting
from isopair.storage.manifest import DRAFTS

NAMES = [
    path.rpartition(DRAFTS)[2] for path in (*RESULTS, *rules.write_report.output) if DRAFTS in path
]
DELETING = is_deleting(sys.argv)
LAST_OUTPUT = rules.provenance.output
COMPLETED = withdrawn if DELETING else LAST_OUTPUT


rule result_file:
    input:
        COMPLETED,
    output:
        update("results/{name}"),
    wildcard_constraints:
        name="|".join(re.escape(name) for name in NAMES if "." in name),


rule result_folder:
    input:
        COMPLETED,
    output:
        # Snakemake deletes a `directory` with all that it holds, and any other only if it is empty.
        update("results/{name}" if DELETING else directory("results/{name}")),
    wildcard_constraints:
        name="|".join(re.escape(name) for name in NAMES if "." not in name),

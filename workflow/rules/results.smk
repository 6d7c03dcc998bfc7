# Jobs write their results as drafts, and `provenance` moves them all into results/. These two
# rules run nothing: they let each result be asked for by its own path.
import re

from isopair.storage.manifest import DRAFTS

NAMES = [
    path.rpartition(DRAFTS)[2] for path in (*RESULTS, *rules.write_report.output) if DRAFTS in path
]


rule result_file:
    input:
        rules.provenance.output,
    output:
        update("results/{name}"),
    wildcard_constraints:
        name="|".join(re.escape(name) for name in NAMES if "." in name),


rule result_folder:
    input:
        rules.provenance.output,
    output:
        update(directory("results/{name}")),
    wildcard_constraints:
        name="|".join(re.escape(name) for name in NAMES if "." not in name),

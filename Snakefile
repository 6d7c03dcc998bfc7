import os
import sys
import threading

import snakemake.benchmark
from snakemake.utils import min_version

min_version("9.20")

# A checkout runs its own library, installed or not.
if os.path.isdir(library := os.path.join(workflow.current_basedir.get_path_or_uri(True), "src")):
    sys.path.insert(0, library)
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [library, os.getenv("PYTHONPATH")])))

from isopair.engine.plan import ALL_COLUMNS, Assay
from isopair.engine.start import claim, plan_run

# As a module, the study lies under the `prefix:`, and an importer's own default target stands.
IS_MODULE = not workflow.modifier.is_main_snakefile()
LEADS = workflow.default_target is None
plan = plan_run(
    config,
    workflow.resource_settings.cores,
    prefix=workflow.modifier.path_modifier.replace_prefix("") if IS_MODULE else None,
)
settings, stage = plan.settings, plan.stage


report: "workflow/report/workflow.rst"


wildcard_constraints:
    chunk=r"\d+",


onstart:
    plan.lock = claim()
    # Reading a job's memory map stalls it, and Snakemake would do so twice a second.
    snakemake.benchmark.BENCHMARK_INTERVAL_SHORT = 5


onsuccess:
    # Python would wait a second more for the timer of Snakemake's limit on the rate of jobs.
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


include: "workflow/rules/parse.smk"
include: f"workflow/rules/{settings.assay}.smk"


# MRM has included it already, before its calibration.
if settings.assay != "mrm":

    include: "workflow/rules/review.smk"


include: "workflow/rules/results.smk"


rule all:
    default_target: LEADS
    input:
        RESULTS,
        ASSAY.checkpoints,
        rules.provenance.output,

import os
import sys

from snakemake.utils import min_version

min_version("9.20")

# A checkout runs its own library, installed or not.
if os.path.isdir(library := os.path.join(workflow.current_basedir.get_path_or_uri(True), "src")):
    sys.path.insert(0, library)
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [library, os.getenv("PYTHONPATH")])))

from isopair.engine.plan import ALL_COLUMNS
from isopair.engine.start import claim, plan_run

# As a module, the study lies under the `prefix:`, and an importer's own default target stands.
IS_MODULE = not workflow.modifier.is_main_snakefile()
LEADS = workflow.default_target is None
plan = plan_run(
    config,
    workflow.resource_settings.cores,
    prefix=workflow.modifier.path_modifier.replace_prefix("") if IS_MODULE else None,
)
settings, stage, files = plan.settings, plan.stage, plan.files


report: "workflow/report/workflow.rst"


wildcard_constraints:
    chunk=r"\d+",


onstart:
    plan.lock = claim()


include: "workflow/rules/parse.smk"
include: f"workflow/rules/{settings.assay}.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/exports.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: LEADS
    input:
        rules.provenance.input,
        rules.provenance.output,
        # `open_study` and the review read these, so they are made again if they are lost.
        files(*ASSAY.trace_inputs, *ASSAY.chapter_inputs),

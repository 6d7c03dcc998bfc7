from isopair.engine.agenda import Agenda
from isopair.engine.deleting import withdraw_results
from isopair.engine.plan import ALL_COLUMNS, SEQUENCE_COLUMNS
from isopair.engine.receipts import NOW
from isopair.engine.start import claim, plan_run
from isopair.storage.manifest import draft

# As a module, the study lies under the `prefix:`.
IS_MODULE = not workflow.modifier.is_main_snakefile()
# On a cluster, a second Snakemake reads these files to start each job that the first has chosen.
ON_NODE = not workflow.is_main_process
plan = plan_run(
    config,
    workflow.resource_settings.cores,
    prefix=workflow.modifier.path_modifier.replace_prefix("") if IS_MODULE else None,
    config_files=workflow.overwrite_configfiles,
    on_node=ON_NODE,
)
settings, stage, files = plan.settings, plan.stage, plan.files


def due(name):
    """The input that makes Snakemake run a job of this rule, if the study's record says so."""

    def now(wildcards):
        inputs = getattr(rules, name).input
        is_due = not ON_NODE and agenda.is_due(name, wildcards.get("chunk"), inputs)
        return NOW if is_due else ancient(NOW)

    return now


def withdrawn(wildcards):
    """Before Snakemake deletes any one result, isopair takes away all that are its own."""
    if not workflow.output_settings.dryrun:
        withdraw_results(plan.folder)
    return LAST_OUTPUT


report: "../report/workflow.rst"


wildcard_constraints:
    chunk=r"\d+",


onstart:
    plan.lock = claim()
    if (plan.folder / PROVENANCE).exists():
        from isopair.engine.publish import keep_earlier_release

        keep_earlier_release(plan.folder, plan.assay)


onsuccess:
    if not (plan.folder / PROVENANCE).exists():
        from isopair.engine.publish import publish_part

        publish_part(plan.folder, plan.planned())


if plan.assay.reads_raw:

    include: "parse.smk"


include: f"{settings.assay}.smk"
include: "analysis.smk"
include: "tables.smk"
include: "stats.smk"
include: "compounds.smk"
include: "exports.smk"
include: "report.smk"
include: "results.smk"


agenda = None if ON_NODE else Agenda(plan)

# Loaded with every run. Settings, inputs and code are tracked by the study's own record, in
# work/records, so that what Snakemake remembers of them adds nothing.
rerun-triggers: [mtime, software-env]
# A killed run resumes by itself. The Snakefile takes a lock that dies with the process.
rerun-incomplete: true
nolock: true
scheduler: greedy

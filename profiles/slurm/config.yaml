# Account, partition and the other settings of a site: see docs/cluster.md.
__use_yte__: true
__definitions__:
  - from subprocess import getstatusoutput

executor: slurm
# Where Slurm keeps no accounts, `sacct` fails, and the plugin would wait on it for ever.
slurm-status-command: ?"squeue" if getstatusoutput("sacct --noheader --starttime now")[0] else "sacct"
jobs: 200
# The most that one job asks for.
cores: 2
# Each attempt doubles a job's memory and time.
retries: 2
latency-wait: 30
slurm-init-seconds-before-status-checks: 5
# Short stages that follow each other wait in the queue once.
groups:
  parse: read
  survey: read
  roster: calibrate
  instrument: calibrate
  isolock: calibrate
  merge: calibrate
  credential: calibrate
  align: calibrate
  diagnose: calibrate
  quality: judge
  frame: judge
  compounds: judge
  fragments: judge
  formulas: judge
  names: judge
  read_table: finish
  review: finish
  listed: finish
  blanks: finish
  correct: finish
  stats: finish
  write_tables: finish
  write_compounds: finish
  exports: finish
  panel: finish
  figures: finish
  write_report: finish
  provenance: finish

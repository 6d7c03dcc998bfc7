# Account, partition and the other settings of a site: see docs/cluster.md.
executor: slurm
jobs: 200
# The most that one job asks for.
cores: 2
# Each attempt doubles a job's memory and time.
retries: 2
latency-wait: 30
slurm-init-seconds-before-status-checks: 5

# Loaded with every run. Code is tracked by a hash in each rule's parameters, so that an edit to
# the library reruns a stage and a reinstall does not.
rerun-triggers: [mtime, params, input, software-env]
# A killed run resumes by itself. The Snakefile takes a lock that dies with the process.
rerun-incomplete: true
nolock: true
scheduler: greedy

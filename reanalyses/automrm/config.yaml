# The settings of Eilertz, Mitterer and Buescher.
format_version: 1
assay: mrm
method: published

mrm:
  candidates: 5
  picker: forest

accept:
  threshold: 0.5

correct:
  drift: none

# The settings of Kumler, Hazelton and Ingalls, where isopair has their like.
format_version: 1
assay: lcms

quality:
  # Their two-metric model is named by the command, which knows where it is installed.
  threshold: 0.5

correct:
  drift: none

stats:
  # They set no feature aside as an isotopologue or for being in the blanks.
  features: all

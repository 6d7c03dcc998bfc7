# The method of Du, Smirnov and Sumner. Their poster fixes the ridgelines' rules, which `published`
# follows, and leaves every threshold to the user. Here those are measured from the data.
format_version: 1
assay: gcms
method: published

correct:
  drift: none

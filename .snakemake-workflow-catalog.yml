usage:
  mandatory-flags:
    desc: >-
      Install isopair beside Snakemake first, since the workflow imports it to plan a run.
      List your raw files in config/samples.tsv; as it comes, the sheet names a simulated study.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true

# Every rule runs in this environment. It holds the pinned libraries; the Snakefile adds the
# checkout's own code. To get the `isopair` command too, run `pip install --no-deps .` in it.
name: isopair
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r pins.txt

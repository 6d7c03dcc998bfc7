# Each target makes the environment in .venv first, if it is missing or out of date.
PYTHON ?= $(firstword $(foreach p,python3 python3.13 python3.12 python3.11,\
	$(shell $(p) -c 'import sys; sys.version_info >= (3, 11) and print("$(p)")' 2>/dev/null)))
READY := .venv/ready
RUN := PATH="$$PWD/.venv/bin:$$PATH"

.PHONY: demo test test-kernels test-slurm lint bench generated pins

demo: $(READY)
	$(RUN) isopair run .

test: $(READY)
	$(RUN) pytest -q -n 2 --dist loadfile

# The kernels as plain Python; then compiled with every index checked, also in each assay's studies.
test-kernels: $(READY)
	$(RUN) NUMBA_DISABLE_JIT=1 pytest -q -n 2 -m kernels
	$(RUN) NUMBA_BOUNDSCHECK=1 pytest -q -n 2 --dist loadfile \
		tests/signals tests/calibrate tests/lcms tests/gcms tests/mrm tests/ftms

lint: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) snakefmt --check Snakefile workflow
	for assay in lcms gcms mrm ftms; do $(RUN) snakemake --lint --config assay=$$assay || exit 1; done
	$(RUN) snakemake --lint --config assay=table 'table={file: config/samples.tsv}'

# Needs a Slurm that `sbatch` reaches; see docs/cluster.md.
test-slurm: $(READY)
	$(RUN) pytest -q -m slurm tests/workflow/test_slurm.py

bench: $(READY)
	$(RUN) python -m benchmarks

# config/config.yaml, its schema and docs/settings.md, from the settings model.
generated: $(READY)
	$(RUN) python -m isopair.settings.document

pins: $(READY)
	$(RUN) pip install -q uv
	$(RUN) uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o envs/pins.txt
	$(RUN) python envs/conda.py

$(READY): pyproject.toml envs/pins.txt
	@test -n "$(PYTHON)" || { echo "isopair needs Python 3.11 or later. Name it with PYTHON=..."; exit 1; }
	@echo "Installing isopair into .venv; this takes a few minutes, once."
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q --disable-pip-version-check -c envs/pins.txt -e '.[dev]'
	touch $@

PYTHON ?= python3
CORES ?= 4
INSTALL = .venv/bin/python -m pip install --quiet --constraint constraints.txt
# Quiet, because Snakemake would list every source file of every job.
SNAKEMAKE = .venv/bin/snakemake --quiet rules --cores $(CORES)
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all test lint studies benchmarks clean

all: .venv/ready
	$(SNAKEMAKE)

# The matrices are small, so one process a core with one thread each is quickest.
test: .venv/ready
	OMP_NUM_THREADS=1 .venv/bin/pytest -q --numprocesses auto --maxprocesses $(CORES) --dist loadfile

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

studies: .venv/ready
	$(SNAKEMAKE) studies

benchmarks: .venv/ready
	.venv/bin/python benchmarks/run.py

# Removes what the workflow made, the committed figures too. `make` brings them back.
clean:
	rm -rf results figures logs .snakemake

.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("bolusopt needs Python 3.11 or later. Try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[workflow,slurm,dev]"
	$(INSTALL) mosek || echo "MOSEK could not be installed here. SCS and Clarabel will solve in its place."
	touch $@

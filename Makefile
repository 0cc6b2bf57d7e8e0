PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
RUNNABLE := .venv/.runnable
PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint envs/requirements.txt
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

.PHONY: run install test quick test-windows lint bench measured lock

run: $(RUNNABLE)  ## run the shipped studies
	$(BIN)/snakemake --cores all

install: $(INSTALLED)  ## with the tools for testing

$(RUNNABLE): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"mfpipe needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --editable .
	$(BIN)/python -m compileall -q src  # or each job would, where Python keeps no bytecode
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(PIP_INSTALL) --editable '.[dev]'
	touch $@

test: $(INSTALLED)
	$(PYTEST)

quick: $(INSTALLED)  ## the tests that need no workflow, browser or long fit
	$(PYTEST) -m "not slow"

test-windows: $(INSTALLED)  ## a user's first steps, with Windows Python under Wine
	.ci/windows

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

# OpenBLAS is left to choose its kernels: an older set would slow the peers more than us.
bench: $(INSTALLED) .venv-peer/.installed  ## speed beside the peers, and scale; ONLY=var picks one module
	@env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE TQDM_DISABLE=1 $(BIN)/python -m benchmarks $(ONLY)

.venv-peer/.installed: benchmarks/requirements.txt envs/requirements.txt
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install --quiet --constraint envs/requirements.txt --requirement $<
	touch $@

measured: $(RUNNABLE)  ## renew the scores that the reports and the manual quote
	$(BIN)/mfpipe run --config run=recovery
	$(BIN)/python -m benchmarks.record

lock: $(INSTALLED)  ## pin the newest versions that pyproject.toml allows, for every system
	$(BIN)/uv pip compile pyproject.toml --extra dev --upgrade --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --quiet --output-file envs/requirements.txt
	.ci/wheels

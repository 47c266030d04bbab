PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESULTS ?= results

.PHONY: paper test test-slurm lint bench

paper: $(VENV)/.installed
	$(BIN)/erp run paper --out $(RESULTS)/paper.zarr
	$(BIN)/erp report $(RESULTS)/paper.zarr --out $(RESULTS)/report

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slurm'
	@echo 'Skipped here: the tests that start a real Slurm. Run them with make test-slurm.'

test-slurm: $(VENV)/.installed-dev
	$(BIN)/pytest -m slurm

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(PARTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

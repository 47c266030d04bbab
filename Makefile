PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESULTS ?= results
GRID_ENGINE ?= $(VENV)/gridengine

.PHONY: paper test test-slow test-slurm test-sge lint bench audit

paper: $(VENV)/.installed
	$(BIN)/erp run paper --out $(RESULTS)/paper.zarr
	$(BIN)/erp report $(RESULTS)/paper.zarr --out $(RESULTS)/report

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not (slow or slurm or sge)'
	@echo 'Skipped here: make test-slow, and make test-slurm and test-sge on real batch systems.'

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m slow

test-slurm: $(VENV)/.installed-dev
	$(BIN)/pytest -m slurm

# Grid Engine listens on every interface, so it gets a network that has only loopback.
test-sge: $(VENV)/.installed-dev $(GRID_ENGINE)
	unshare --net --mount sh -ec 'ip link set lo up; \
		mount -t overlay overlay -o lowerdir=$(abspath $(GRID_ENGINE))/usr:/usr /usr; \
		exec $(BIN)/pytest -m sge'

audit: $(VENV)/.installed-dev
	$(BIN)/python -m tests.audit $(AUDIT)

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(PARTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Debian's packages are only unpacked: installing them would start their services.
$(GRID_ENGINE): | $(BIN)/pip
	mkdir -p $@.debs
	cd $@.debs && apt-get download $(addprefix gridengine-,common client exec master)
	for package in $@.debs/*.deb; do dpkg -x $$package $@.debs/unpacked || exit; done
	mv $@.debs/unpacked $@ && rm -r $@.debs

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

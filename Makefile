PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A strict editable install links each file, so it is redone when the list of files changes.
FILES := $(sort $(shell find $(dir $(wildcard */__init__.py)) -type f ! -name '*.pyc'))
LINKED := $(VENV)/.linked-$(firstword $(shell echo $(FILES) | cksum))
LINK := --quiet --config-settings editable_mode=strict --editable
PYTEST := $(BIN)/pytest -n 2 --dist worksteal

# The tests that judge numbers, and the SIMD extensions that NumPy would use on this processor.
NUMERICAL := $(addprefix tests/,agents importers plant_sim released studies verdict)
SIMD = $(shell $(BIN)/python -c 'import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", ()))')
# OpenBLAS's oldest kernel for x86-64, with neither AVX nor fused products.
KERNEL ?= Prescott

.PHONY: demo test test-slow test-rounding fuzz test-compose test-versions test-wine bench bench-links campaign planted lint install dev clean

demo: install
	$(BIN)/gridflock run demo

test: dev
	$(PYTEST) -m "not slow"

test-slow: dev
	$(PYTEST) -m slow

test-rounding: dev
	OPENBLAS_CORETYPE=$(KERNEL) NPY_DISABLE_CPU_FEATURES="$(SIMD)" $(PYTEST) -m "not slow" $(NUMERICAL)

fuzz: dev
	$(BIN)/python tests/compiler/fuzz.py 100000

test-compose: dev
	@$(BIN)/python tests/deploy/compose/engine.py $(BIN)/pytest tests/deploy/compose/check_compose.py

test-versions: dev
	$(BIN)/pytest -rs tests/platforms/check_versions.py

test-wine: dev
	$(BIN)/pytest tests/platforms/check_wine.py

bench: dev
	$(BIN)/pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/run.py

bench-links: dev
	$(BIN)/python benchmarks/links.py

LAWS ?= robust market
SCENARIOS ?= demo outage feeder
KINDS ?= link,sensor,setpoint,crash,partition,narrow,demand
RUNS ?= 1000
campaign: dev
	@status=0; for law in $(LAWS); do for scenario in $(SCENARIOS); do \
	  echo "== $$scenario, $$law"; \
	  $(BIN)/gridflock hunt $$scenario --set controller=$$law --runs $(RUNS) --faults 6 --kinds $(KINDS) \
	    --out runs/campaign/$$scenario-$$law $(OPTIONS) || { status=$$?; [ $$status -lt 128 ] || exit $$status; }; \
	done; done; exit $$status

planted: dev
	$(BIN)/python benchmarks/planted.py

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(VENV) && bin/mypy --config-file "$(CURDIR)/pyproject.toml" --strict -p gridflock
	$(BIN)/lint-imports --no-cache

install: $(LINKED)

dev: $(VENV)/.dev $(LINKED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridflock needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(LINKED): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(LINK) .
	@rm -f $(VENV)/.linked-* && touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(LINK) '.[dev]'
	@rm -f $(VENV)/.linked-* && touch $@ $(LINKED)

clean:
	rm -rf $(VENV) build *.egg-info

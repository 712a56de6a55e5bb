PYTHON ?= python3
VENV ?= .venv
# The tests of an extra that is not installed are skipped: add dask and viz to run them.
EXTRAS ?= dev
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install

.PHONY: demo install test test-all lint bench docs

demo: $(VENV)/.has-package
	$(BIN)/auctionsim run baseline --out outputs/demo --force

install: $(VENV)/.has-$(EXTRAS)

# The tests already use every core.
test: $(VENV)/.has-$(EXTRAS)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 $(TESTS)

test-all:
	$(MAKE) test TESTS="-m '' $(TESTS)"

lint: $(VENV)/.has-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-$(EXTRAS)
	$(BIN)/python -m benchmarks

# Every warning, such as a broken link or anchor, fails the build.
docs: $(VENV)/.has-extra-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning -c docs . outputs/site

$(VENV)/.has-extra-docs: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet -e ".[docs]"
	touch $@ $(VENV)/.has-package

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet -e .
	touch $@

$(VENV)/.has-$(EXTRAS): pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet -e ".[$(EXTRAS)]"
	touch $@ $(VENV)/.has-package

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each worker takes a run of neighbouring tests, which share fixtures, and then helps with what the other has left.
PYTEST := $(BIN)/pytest -n 2 --dist worksteal -q
# The folder with UNRATE.csv, NROU.csv, GDPDEF.csv and FEDFUNDS.csv; see docs/paper.md.
FRED ?= $(firstword $(wildcard ../shared/data/fred) data)

.PHONY: demo test test-slow lint notebooks docs figures bench calibrate paper

demo: $(VENV)/.installed
	$(BIN)/svarma-pm run models/us_output_prices.toml --out out/us_output_prices

paper: $(VENV)/.installed
	$(BIN)/svarma-pm run models/funovits2019.toml --data-dir "$(FRED)" --out out/funovits2019

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/execute.py --data-dir "$(FRED)" $(NOTEBOOK_FLAGS)

# Builds the manual, and fails on any warning. STORED=1 takes the notebooks' outputs as they are, which is quicker.
docs: $(VENV)/.docs
	rm -rf build/manual out/manual
	mkdir -p build/manual/docs build/manual/notebooks
	cp -R docs/site/. README.md LICENSE CITATION.cff models build/manual
	cp -R docs/*.md docs/figures docs/images build/manual/docs
	$(if $(STORED),cp notebooks/*.ipynb,$(BIN)/python notebooks/execute.py --data-dir "$(FRED)" --out) build/manual/notebooks
	$(BIN)/python -m sphinx -q --fail-on-warning -d build/manual/.doctrees build/manual out/manual
	@echo "The manual is out/manual/index.html"

figures: $(VENV)/.installed
	$(BIN)/python docs/figures.py

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed --data-dir "$(FRED)" $(if $(ONLY),--only $(ONLY))

calibrate: $(VENV)/.installed
	$(BIN)/python -m benchmarks.calibrate --out out/calibration --data-dir "$(FRED)" $(if $(ONLY),--only $(ONLY))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[docs]"
	touch $@ $(VENV)/.installed

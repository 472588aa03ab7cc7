PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The folder with UNRATE.csv, NROU.csv, GDPDEF.csv and FEDFUNDS.csv; see docs/paper.md.
FRED ?= $(firstword $(wildcard ../shared/data/fred) data)

.PHONY: demo test lint notebooks bench calibrate paper

demo: $(VENV)/.installed
	$(BIN)/svarma-pm run models/us_output_prices.toml --out out/us_output_prices

paper: $(VENV)/.installed
	$(BIN)/svarma-pm run models/funovits2019.toml --data-dir "$(FRED)" --out out/funovits2019

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/execute.py --data-dir "$(FRED)" $(NOTEBOOK_FLAGS)

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed --data-dir "$(FRED)" $(if $(ONLY),--only $(ONLY))

calibrate: $(VENV)/.installed
	$(BIN)/python -m benchmarks.calibrate --out out/calibration $(if $(ONLY),--only $(ONLY))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The folder with UNRATE.csv, NROU.csv, GDPDEF.csv and FEDFUNDS.csv; see docs/paper.md.
FRED ?= $(firstword $(wildcard ../shared/data/fred) data)

.PHONY: demo test lint notebooks bench calibrate paper

demo: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/svarma-pm run models/us_macro.toml --out out/us_macro

paper: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/svarma-pm run models/funovits2019.toml --data-dir "$(FRED)" --out out/funovits2019

test: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/pytest -n 2 --dist loadfile -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/python notebooks/execute.py --data-dir "$(FRED)" $(NOTEBOOK_FLAGS)

bench: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/python -m benchmarks.speed --data-dir "$(FRED)"

calibrate: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/python -m benchmarks.calibrate --out out/calibration

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

# Numba renews a cached kernel when its own file changes, but not when a kernel that it calls does.
$(VENV)/.kernels: $(shell grep -rl --include='*.py' -e numba -e svarma_pm.jit -e simd svarma_pm) | $(BIN)/python
	find svarma_pm -name '*.nb[ic]' -delete
	touch $@

PYTHON ?= python3
BIN := .venv/bin

SOURCE := $(shell find bsm -type f -not -name '*.pyc')

.PHONY: demo test test-all lint

demo: .venv/core
	$(BIN)/python -m bsm.train +experiment=demo
	$(BIN)/bsm simulate runs/demo/ecg.csv
	$(BIN)/bsm annotate runs/demo/ecg.csv --out runs/demo --report
	@echo "Open runs/demo/ecg.html in a browser."

test: WHICH := -m "not slow"
test test-all: .venv/extras .venv/lite/installed
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal $(WHICH)

lint: .venv/extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

.venv/extras: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[backbones,baselines,cluster,formats,onnx,sweep,dev]"
	touch $@ .venv/core

# The light install, in an environment of its own, for tests/test_lite.py.
.venv/lite/installed: lite/pyproject.toml $(SOURCE)
	$(PYTHON) -m venv .venv/lite
	.venv/lite/bin/python -m pip install --quiet ./lite
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/core
	$(BIN)/python -m bsm.train +experiment=demo
	$(BIN)/bsm simulate runs/demo/ecg.csv
	$(BIN)/bsm annotate runs/demo/ecg.csv --out runs/demo --report
	@echo "Open runs/demo/ecg.html in a browser."

test: .venv/extras
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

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

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto

.PHONY: demo test test-slow lint reference

demo: $(VENV)/.base
	$(BIN)/olcontrol compare --demo pid --out out/demo-pid
	$(BIN)/olcontrol compare --out out/demo

test: $(VENV)/.development
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.development
	$(PYTEST) -m slow

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: $(VENV)/.base
	$(BIN)/python docs/build_reference.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.development: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,lint,logs,mujoco,dask,examples]"
	touch $@ $(VENV)/.base
